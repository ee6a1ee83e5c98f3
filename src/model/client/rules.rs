//! What a client is held to. Its own settings and its profile resolve here, and checks read only the result.

use super::ClientMetadata;
use crate::base::Seconds;
use crate::jose::Alg;
use crate::model::{Invalid, require};
use crate::oauth::{AuthMethod, GrantType, ResponseType, SecurityProfile};

/// FAPI 2.0 Security Profile §5.4.1.
const FAPI_ALGS: [Alg; 3] = [Alg::PS256, Alg::ES256, Alg::EdDSA];

#[derive(Clone, Copy, Debug)]
pub struct Rules {
    pub must_use_par: bool,
    pub must_use_pkce: bool,
    pub must_use_dpop: bool,
    pub must_name_redirect_uri: bool,
    pub assertion_audiences: AssertionAudiences,
    /// The algorithms allowed for what the client signs and for what is signed for it.
    pub algs: &'static [Alg],
    pub longest_code_life: Option<Seconds>,
    /// The least and the most that its clock may be ahead, whatever `clock_skew` is.
    clock_lead: Option<(Seconds, Seconds)>,
}

/// What a client assertion may be addressed to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AssertionAudiences {
    IssuerOrEndpoint,
    Issuer,
    /// The issuer as a string, and not as an array of one.
    IssuerAsText,
}

impl Rules {
    pub fn clock_lead(&self, skew: Seconds) -> Seconds {
        self.clock_lead.map_or(skew, |(least, most)| skew.max(least).min(most))
    }
}

impl ClientMetadata {
    pub fn rules(&self) -> Rules {
        match self.profile {
            None => Rules {
                must_use_par: self.require_pushed_authorization_requests,
                must_use_pkce: self.require_pkce || (self.is_public() && !self.allow_missing_pkce),
                must_use_dpop: self.dpop_bound_access_tokens,
                must_name_redirect_uri: false,
                assertion_audiences: if self.issuer_only_audience {
                    AssertionAudiences::Issuer
                } else {
                    AssertionAudiences::IssuerOrEndpoint
                },
                algs: &Alg::ALL,
                longest_code_life: None,
                clock_lead: None,
            },
            // §5.3.2.1 and §5.3.2.2.
            Some(SecurityProfile::Fapi2) => Rules {
                must_use_par: true,
                must_use_pkce: true,
                must_use_dpop: true,
                must_name_redirect_uri: true,
                assertion_audiences: AssertionAudiences::IssuerAsText,
                algs: &FAPI_ALGS,
                longest_code_life: Some(Seconds::from_seconds(60)),
                clock_lead: Some((Seconds::from_seconds(10), Seconds::from_seconds(60))),
            },
        }
    }

    /// The algorithm that the client's profile makes the default, instead of the provider's.
    pub(super) fn profile_alg(&self) -> Option<Alg> {
        self.profile.map(|SecurityProfile::Fapi2| Alg::PS256)
    }

    pub(super) fn check_rules(&self) -> Result<(), Invalid> {
        require(
            !self.dpop_bound_access_tokens || self.response_types().iter().all(|kind| !kind.token),
            "response_types",
            "an access token from the authorization endpoint cannot be bound; remove those with token",
        )?;
        require(
            self.exchanges_tokens_for.is_empty() || self.may_use(GrantType::TokenExchange),
            "exchanges_tokens_for",
            &format!("it needs credentials and the grant type {}", GrantType::TokenExchange),
        )?;
        require(
            !self.device_start_without_secret || self.may_use(GrantType::DeviceCode),
            "device_start_without_secret",
            &format!("it needs the grant type {}", GrantType::DeviceCode),
        )?;
        match self.profile {
            None => Ok(()),
            Some(SecurityProfile::Fapi2) => self.check_fapi2(),
        }
    }

    fn check_fapi2(&self) -> Result<(), Invalid> {
        require(
            self.token_endpoint_auth_method == AuthMethod::PrivateKeyJwt,
            "token_endpoint_auth_method",
            "the profile fapi2 needs private_key_jwt",
        )?;
        require(
            self.response_types().iter().all(|&kind| kind == ResponseType::CODE),
            "response_types",
            "the profile fapi2 allows only code",
        )?;
        require(
            !self.may_use(GrantType::Implicit) && !self.may_use(GrantType::DeviceCode),
            "grant_types",
            "the profile fapi2 allows neither the implicit nor the device grant",
        )?;
        require(
            !self.rotate_refresh_tokens,
            "rotate_refresh_tokens",
            "the profile fapi2 forbids it; remove it",
        )?;
        let algs = [
            ("token_endpoint_auth_signing_alg", self.token_endpoint_auth_signing_alg),
            ("request_object_signing_alg", self.request_object_signing_alg),
            ("id_token_signed_response_alg", self.id_token_signed_response_alg),
            ("userinfo_signed_response_alg", self.userinfo_signed_response_alg),
            ("access_token_signed_response_alg", self.access_token_signed_response_alg),
        ];
        algs.into_iter().try_for_each(|(field, alg)| {
            let is_allowed = alg.is_none_or(|alg| FAPI_ALGS.contains(&alg));
            require(is_allowed, field, "the profile fapi2 allows PS256, ES256 and EdDSA")
        })
    }
}
