//! `postern serve` and `postern gateway`.

use std::fmt::Write;
use std::time::Duration;

use clap::Args;

use super::Common;
use crate::app::{Config, Demo, Failure, Server, Sockets, logging};
use crate::base::{Clock, Output, OutputSettings};

const NOTICES: OutputSettings =
    OutputSettings { name: "standard output", most_bytes: 64 * 1024, batch_time: Duration::ZERO };

#[derive(Debug, Args)]
pub(super) struct Serve {
    /// Try it all with a sample app and API, on loopback and in a throwaway folder
    #[arg(long)]
    demo: bool,
}

impl Serve {
    pub async fn run(self, common: &Common) -> Result<(), Failure> {
        if self.demo {
            return demo(common).await;
        }
        let server = Server::start(prepare(common)?, Sockets::default(), Clock::system()).await?;
        announce_and_run(server).await
    }
}

pub(super) async fn gateway(common: &Common) -> Result<(), Failure> {
    let config = prepare(common)?;
    announce_and_run(Server::start_gateway(config, Sockets::default(), Clock::system()).await?)
        .await
}

async fn demo(common: &Common) -> Result<(), Failure> {
    common.refuse_record_options()?;
    if common.config.is_some() {
        return Err("the demo writes its own configuration; remove --config or --demo".into());
    }
    logging::never_block()?;
    let demo = Demo::start(Clock::system()).await?;
    say_and_run(vec![demo.greeting()], demo.run_until_signal()).await
}

fn prepare(common: &Common) -> Result<Config, Failure> {
    common.refuse_record_options()?;
    let config = common.load_config()?;
    logging::never_block()?;
    logging::start(config.log);
    // Shells and systemd start a process with 1,024 files, which connections would take from the database.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(%error, "cannot raise the limit on open files");
    }
    Ok(config)
}

fn warn_of_too_few_files(server: &Server) {
    let needed = server.files_at_the_limits();
    if let Ok(files) = rlimit::increase_nofile_limit(u64::MAX)
        && files <= needed
    {
        tracing::warn!(
            "the system allows {files} open files, too few for the {needed} connections that all \
             listeners and their upstreams may have; raise its hard limit (ulimit -Hn, or \
             LimitNOFILE), or lower limits.connections"
        );
    }
}

async fn announce_and_run(mut server: Server) -> Result<(), Failure> {
    server.hold_signals()?;
    warn_of_too_few_files(&server);
    if let (Some(address), Some(provider)) =
        (server.provider_address, server.config.providers.first())
    {
        tracing::info!(issuer = provider.issuer.as_str(), %address, "the provider is ready");
    }
    if let Some(address) = server.gateway_address {
        tracing::info!(%address, "the gateway is ready");
    }
    if let Some(address) = server.forward_auth_address {
        tracing::info!(%address, "the forward authentication is ready");
    }
    if let Some(address) = server.metrics_address {
        tracing::info!(%address, "the metrics listener is ready");
    }
    if let Some(address) = server.admin_address {
        tracing::info!(%address, "the console is ready");
    }
    // On standard output, since the link is a secret and the log is not.
    let setup = server.setup_link().await?.map(|link| {
        format!(
            "\nThere is no administrator yet. This link creates one, once, within 24 hours:\n\n  {link}"
        )
    });
    let notices = setup.into_iter().chain(next_steps(&server).await?).collect();
    say_and_run(notices, server.run_until_signal()).await
}

/// Signals no longer end the process at this point, so it must not block on standard output.
async fn say_and_run(
    notices: Vec<String>,
    run: impl Future<Output = Result<(), Failure>>,
) -> Result<(), Failure> {
    let stdout = Output::start(NOTICES, || Ok(Box::new(std::io::stdout())))?;
    for notice in notices {
        stdout.add(|lines| lines.extend(notice.bytes().chain([b'\n'])));
    }
    let outcome = run.await;
    stdout.flush();
    outcome
}

/// There is no default account, so a first start says how to make one.
async fn next_steps(server: &Server) -> Result<Option<String>, Failure> {
    let (lacks_users, lacks_clients) = server.lacks_users_and_clients().await?;
    if !lacks_clients {
        return Ok(None);
    }
    let file = server.config.file();
    let option = file.map(|file| format!(" --config {:?}", file.display())).unwrap_or_default();
    let mut text =
        "\nNo app can sign anyone in yet. Use the console, or another terminal in this folder:\n\n"
            .to_owned();
    if lacks_users {
        writeln!(text, "  postern user add alice --email alice@example.com{option}")?;
    }
    writeln!(
        text,
        "  postern client add my-app --redirect-uri http://localhost:3000/callback{option}"
    )?;
    if let Some(provider) = server.config.providers.first() {
        writeln!(text, "\nThen give the app the issuer {}.", provider.issuer)?;
    }
    if file.is_none() {
        writeln!(text, "`postern init` writes a configuration with a gateway.")?;
        writeln!(text, "`postern serve --demo` shows it all working.")?;
    }
    Ok(Some(text))
}
