//! `postern catalogue`.

use super::Common;
use super::output::say;
use crate::app::Failure;
use crate::web::language::{Catalogues, built_in};

pub(super) fn run(language: &str, common: &Common) -> Result<(), Failure> {
    common.refuse_record_options()?;
    let source = built_in::source(language).ok_or_else(|| {
        let tags = Catalogues::built_in().tags().join(", ");
        format!("{language:?} is not built in; choose one of {tags}")
    })?;
    say(source.trim_end())
}
