//! `bot`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use snodo_bot::setup::Plan;
use snodo_bot::{Config, Store, setup};
use snodo_engine::audit::{Log, verify_chain};
use snodo_engine::report::{Code, Finding, Report};
use snodo_engine::settings::Settings;
use snodo_engine::{Error, IoContext, Result, env};
use snodo_github::api::Urls;
use snodo_github::rules::{self, CiChecks};

use super::github::{block_on, credentials, credentials_path};
use crate::cli::Json;
use crate::cli::bot::{Audit, Bot, Serve, Setup, Storage};
use crate::error::CliError;
use crate::render::Status;
use crate::terminal::say;
use crate::{render, terminal};

pub(super) fn run(command: Bot) -> Result<Status> {
    match command {
        Bot::Setup(options) => register(options)?,
        Bot::Serve(options) => serve(options)?,
        Bot::Ruleset {
            tags: Some(pattern),
            ..
        } => terminal::json(&rules::tag_ruleset(&pattern)),
        Bot::Ruleset { branch, app, .. } => {
            let credentials = credentials(&app)?;
            if credentials.app_id == 0 {
                return Err(no_app("id", "--app-id"));
            }
            let ci = ci_checks(&credentials.github_url)?;
            terminal::json(&rules::ruleset(&branch, credentials.app_id, &ci));
        }
        Bot::Import { file, storage } => {
            let rows = block_on(async {
                let store = Store::open(&database_url(&storage)?, 1).await?;
                store.import(&file).await
            })?;
            say(format!("snodo: imported {} (rows: {rows})", file.display()));
        }
        Bot::Audit(Audit::Export(storage)) => block_on(async {
            let store = Store::existing(&database_url(&storage)?).await?;
            store.export(std::io::stdout()).await
        })?,
        Bot::Audit(Audit::Verify {
            file,
            storage,
            output,
        }) => return verify(file.as_deref(), &storage, output),
    }
    Ok(Status::Pass)
}

fn no_app(what: &str, option: &str) -> Error {
    CliError::AppSettingMissing {
        what: what.into(),
        option: option.into(),
    }
    .into()
}

/// Those that the protocol names, where this runs in a clone that has one.
fn ci_checks(site: &str) -> Result<CiChecks> {
    let workspace = super::workspace().ok();
    let governed = workspace.as_ref().map(|it| it.governed()).transpose()?;
    let Some(governed) = governed.flatten() else {
        say(
            "snodo: note: there is no protocol here; run `snodo-git bot ruleset` in a clone to require its CI checks too",
        );
        return Ok(CiChecks::default());
    };
    let checks = CiChecks::of(&governed.governance.protocol, &Urls::of_site(site)?);
    for notice in &checks.notices {
        render::note(notice);
    }
    Ok(checks)
}

fn register(options: Setup) -> Result<()> {
    let path = credentials_path(&options.site).ok_or(CliError::NoHomeForCredentials)?;
    let plan = Plan {
        github_url: options.site.github_url.unwrap_or(Urls::PUBLIC.into()),
        webhook_url: options.webhook_url,
        organization: options.org,
        name: options.name,
        listen: options.listen,
        credentials: path.clone(),
    };
    // First, since the App cannot be registered twice.
    let ci = ci_checks(&plan.github_url)?;
    let announce = |url: &str| say(format!("snodo: open this page in your browser: {url}"));
    let app = block_on(setup::register(plan, announce))?;
    say(format!(
        "snodo: App {} is registered, and its credentials are in {}\n\n\
         1. Start it: snodo-git bot serve\n\
         2. Install it on your repositories: {}\n\
         3. Require its check: import the ruleset below under Settings, Rules, Rulesets.\n   \
         `snodo-git bot ruleset` prints it again, and `snodo-git doctor` checks the result.\n",
        app.app_id,
        path.display(),
        app.install_url,
    ));
    terminal::json(&rules::ruleset(&options.branch, app.app_id, &ci));
    let later =
        "run `snodo-git signer add gate --kind gate` in a clone, and give `bot serve` that key";
    super::gate_key::offer(options.receipts, later)
}

fn serve(options: Serve) -> Result<()> {
    let credentials = credentials(&options.app)?;
    if credentials.app_id == 0 {
        return Err(no_app("id", "--app-id"));
    }
    if credentials.private_key.is_empty() {
        let option = format!("--private-key-file or {}", env::APP_PRIVATE_KEY);
        return Err(no_app("private key", &option));
    }
    let request_timeout = Duration::from_secs(options.timeout_seconds.into());
    let config = Config {
        listen: options.listen,
        data_dir: data_dir(&options.storage)?,
        database_url: database_url(&options.storage)?,
        mirror_bytes: u64::from(options.mirror_megabytes) << 20,
        workers: options.workers.into(),
        sweep_interval: Duration::from_secs(options.sweep_seconds.into()),
        // A write begins with a fresh lease, and must end well before another replica takes over.
        lease: request_timeout * 3,
        model: options.model.filter(|model| !model.is_empty()),
        request_timeout,
        credentials,
    };
    block_on(snodo_bot::serve(config))
}

fn data_dir(storage: &Storage) -> Result<PathBuf> {
    let directory = storage
        .data_dir
        .clone()
        .or(Settings::from_environment().data);
    directory.ok_or_else(|| CliError::NoHomeForData.into())
}

fn database_url(storage: &Storage) -> Result<String> {
    let given = storage.database_url.clone().filter(|url| !url.is_empty());
    given.map_or_else(|| Ok(Store::default_url(&data_dir(storage)?)), Ok)
}

fn verify(file: Option<&Path>, storage: &Storage, output: Json) -> Result<Status> {
    let (entries, faults) = match file {
        Some(path) => {
            // A log that is not there would read as an empty one.
            path.metadata().context("read", path)?;
            let mut entries = 0;
            let faults = verify_chain(&Log::at(path.into()), |_| entries += 1)?;
            (entries, faults)
        }
        None => block_on(async {
            let store = Store::existing(&database_url(storage)?).await?;
            store.verify_audit().await
        })?,
    };
    let hint = "restore it from a backup, and keep this copy as evidence";
    let findings = faults.into_iter().map(|fault| Finding {
        line: Some(fault.line),
        ..Finding::new(Code::AuditBroken, fault.message, hint)
    });
    let report = Report::from(findings.collect::<Vec<_>>());
    if report.passes() {
        say(format!(
            "snodo: the bot's audit log is whole (entries: {entries})"
        ));
    }
    render::faults(&report);
    Ok(render::finish(&report, output))
}
