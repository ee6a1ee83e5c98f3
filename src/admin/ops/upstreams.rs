//! Operations on upstreams.

use super::{OpError, Operator, Result, UpstreamView, refuse};
use crate::model::{Event, Origin, Upstream, UpstreamSettings};
use crate::net::Outbound;
use crate::rp::{Metadata, RpError};
use crate::store::Tx;
use crate::tenant::LiveUpstream;

impl Operator {
    pub async fn upstreams(&self) -> Result<Vec<Upstream>> {
        Ok(self.db.upstreams().await?)
    }

    pub fn view(&self, upstream: &Upstream) -> UpstreamView {
        UpstreamView::new(upstream, &self.provider.issuer)
    }

    pub async fn add_upstream(&self, settings: UpstreamSettings) -> Result<Upstream> {
        settings.check(&self.limits)?;
        let upstream = Upstream::new(settings, Origin::Added, self.clock.now())?;
        let mut tx = self.begin_change().await?;
        if tx.upstreams().await?.iter().any(|other| other.id() == upstream.id()) {
            return refuse(format!(
                "there is already an upstream {:?}; choose another id, or delete that one",
                upstream.id()
            ));
        }
        tx.save_upstream(&upstream, None).await?;
        self.commit(
            tx,
            Event::new("upstream.added").about(upstream.id()).changing((), self.view(&upstream)),
        )
        .await?;
        Ok(upstream)
    }

    /// The sign-ins and grants that came through it are refused while it is disabled.
    pub async fn set_upstream_disabled(&self, id: &str, disabled: bool) -> Result<Upstream> {
        let (mut tx, mut upstream) = self.begin_with_upstream(id).await?;
        if !disabled && upstream.origin == Origin::Removed {
            return refuse(format!(
                "{id:?} was removed from the configuration; put its entry back to enable it"
            ));
        }
        upstream.disabled_at = disabled.then(|| upstream.disabled_at.unwrap_or(self.clock.now()));
        tx.save_upstream(&upstream, None).await?;
        self.commit(
            tx,
            Event::new(if disabled { "upstream.disabled" } else { "upstream.enabled" }).about(id),
        )
        .await?;
        Ok(upstream)
    }

    pub async fn delete_upstream(&self, id: &str) -> Result<Upstream> {
        let (mut tx, upstream) = self.begin_with_upstream(id).await?;
        if upstream.origin == Origin::Declared {
            return refuse(format!(
                "{id:?} is declared in the configuration; remove the entry there"
            ));
        }
        tx.delete_upstream(id).await?;
        self.commit(
            tx,
            Event::new("upstream.deleted").about(id).changing(self.view(&upstream), ()),
        )
        .await?;
        Ok(upstream)
    }

    /// The metadata that a sign-in would use, once it and the keys prove usable.
    /// With `read_again`, stored metadata is replaced, but only by a document that passes.
    pub async fn check_upstream(
        &self,
        id: &str,
        outbound: &Outbound,
        read_again: bool,
    ) -> Result<(Upstream, Metadata)> {
        let (_, mut upstream) = self.begin_with_upstream(id).await?;
        let unusable =
            |error: RpError| OpError::Refused(format!("{id} cannot sign anyone in: {error}"));
        let is_replaced = read_again && upstream.stored_metadata.is_some();
        if is_replaced {
            let fresh =
                Metadata::fetch(outbound, &upstream.issuer, upstream.settings.is_per_tenant())
                    .await;
            upstream.stored_metadata = Some(fresh.map_err(unusable)?);
        }
        let ((directory, provider), live) =
            (self.live_provider().await?, LiveUpstream::from(upstream));
        let party = directory.party(&provider, &live, outbound).await.map_err(unusable)?;
        party.check_keys().await.map_err(unusable)?;
        if is_replaced {
            let (mut tx, current) = self.begin_with_upstream(id).await?;
            if current.issuer == live.record.issuer {
                tx.save_upstream(
                    &Upstream { stored_metadata: live.record.stored_metadata.clone(), ..current },
                    None,
                )
                .await?;
                self.commit(tx, Event::new("upstream.metadata_read").about(id)).await?;
            }
        }
        Ok((live.record.clone(), Metadata::clone(&party.metadata)))
    }

    async fn begin_with_upstream(&self, id: &str) -> Result<(Tx, Upstream)> {
        let mut tx = self.begin_change().await?;
        match tx.upstreams().await?.into_iter().find(|upstream| upstream.id() == id) {
            Some(upstream) => Ok((tx, upstream)),
            None => {
                refuse(format!("there is no upstream {id:?}; `postern upstream list` shows them"))
            }
        }
    }
}
