//! The routes for the audit log.

use schemars::JsonSchema;
use serde::Deserialize;

use super::Api;
use super::route::Route;
use crate::admin::download;
use crate::admin::ops::AuditFormat;
use crate::store::Search;

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Export {
    #[serde(default)]
    search: String,
    format: Option<AuditFormat>,
}

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::get(
            "audit",
            "Search the audit log, newest first",
            async |api: Api, search: Search| {
                api.cx.node.flush_refusals().await?;
                api.operator.events(&search).await
            },
        ),
        Route::download(
            "audit/export",
            "Export the audit log, oldest first",
            |api: Api, export: Export| async move {
                let search = Search { search: export.search, page: None };
                let format = export.format.unwrap_or(AuditFormat::JsonLines);
                Ok(download::audit_log(api.operator.export_events(search, format).await?, format))
            },
        ),
    ]
}
