//! `postern serve` and `postern gateway`.

use std::fmt::Write;

use clap::Args;

use super::Common;
use super::output::say;
use crate::app::{Config, Demo, Failure, Server, Sockets, logging};
use crate::base::Clock;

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
    let demo = Demo::start(Clock::system()).await?;
    say(demo.greeting())?;
    demo.run_until_signal().await
}

fn prepare(common: &Common) -> Result<Config, Failure> {
    common.refuse_record_options()?;
    let config = common.load_config()?;
    logging::start(config.log);
    make_room_for(config.limits.connections);
    Ok(config)
}

/// Shells and systemd start a process with 1,024 files, which connections would take from the database.
fn make_room_for(connections: usize) {
    match rlimit::increase_nofile_limit(u64::MAX) {
        Ok(files) if files > connections as u64 => {}
        Ok(files) => tracing::warn!(
            "the system allows {files} open files, too few for {connections} connections; raise its \
             hard limit (ulimit -Hn, or LimitNOFILE), or lower limits.connections"
        ),
        Err(error) => tracing::warn!(%error, "cannot raise the limit on open files"),
    }
}

async fn announce_and_run(mut server: Server) -> Result<(), Failure> {
    server.hold_signals()?;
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
    if let Some(link) = server.setup_link().await? {
        say(format!(
            "\nThere is no administrator yet. This link creates one, once, within 24 hours:\n\n  {link}"
        ))?;
    }
    if let Some(advice) = next_steps(&server).await? {
        say(advice)?;
    }
    server.run_until_signal().await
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
