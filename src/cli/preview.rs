//! `postern client preview`.

use clap::Args;
use serde_json::{Value, json};

use super::Common;
use super::output::cell;
use crate::admin::ops::{Operator, PreviewRequest};
use crate::app::Failure;
use crate::oauth::Scope;
use crate::provider::TokenPreview;

#[derive(Debug, Args)]
pub(super) struct Preview {
    id: String,
    /// Who signs in, by name or id [default: nobody; the client acts for itself]
    #[arg(long, value_name = "USER")]
    user: Option<String>,
    /// What the client asks for, separated by spaces [default: all that it may]
    #[arg(long)]
    scope: Option<String>,
}

impl Preview {
    pub async fn run(self, common: &Common, operator: &Operator) -> Result<(), Failure> {
        let request = PreviewRequest { user: self.user, scope: self.scope.map(Scope::from) };
        let preview = operator.preview_tokens(&self.id, request).await?;
        common.report(&json!(preview), &text(&preview))
    }
}

fn text(preview: &TokenPreview) -> String {
    let mut lines = match &preview.refusal {
        Some(refusal) => vec![format!("Refused: {refusal}")],
        None if preview.scope.is_empty() => vec!["Scope: none".to_owned()],
        None => vec![format!("Scope: {}", preview.scope)],
    };
    if !preview.left_out.is_empty() {
        lines.push(format!("Left out: {}", preview.left_out));
    }
    for (heading, claims) in [
        ("ID token", &preview.id_token),
        ("Access token", &preview.access_token),
        ("UserInfo", &preview.userinfo),
        ("Introspection", &preview.introspection),
    ] {
        let Some(claims) = claims else { continue };
        lines.extend([String::new(), heading.to_owned()]);
        lines.extend(format!("{:#}", json!(claims)).lines().map(str::to_owned));
    }
    let spelt: Vec<_> = lines.into_iter().map(|line| cell(Some(&Value::String(line)))).collect();
    spelt.join("\n")
}
