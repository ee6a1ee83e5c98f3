//! `postern completions`.

use clap::CommandFactory;
use clap_complete::Shell;

use super::output::say;
use super::{Cli, Common};
use crate::app::Failure;

pub(super) fn run(shell: Shell, common: &Common) -> Result<(), Failure> {
    common.refuse_record_options()?;
    // The generator panics if it cannot write, so it is not given the pipe.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "postern", &mut script);
    say(String::from_utf8(script)?.trim_end())
}
