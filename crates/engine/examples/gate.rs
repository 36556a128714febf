//! Judges `BASE..HEAD` of the repository in the current directory, as `snodo-git verify` does.

use std::process::ExitCode;

use snodo_engine::git::Repo;
use snodo_engine::judge::ValidatorEnv;
use snodo_engine::settings::Settings;
use snodo_engine::{Result, gate};

fn main() -> Result<ExitCode> {
    let mut arguments = std::env::args().skip(1);
    let base = arguments
        .next()
        .unwrap_or("refs/remotes/origin/main".into());
    let head = arguments.next().unwrap_or("HEAD".into());

    let repo = Repo::discover(".".as_ref())?;
    let host = ValidatorEnv::new(&Settings::from_environment());
    // The protocol and the signers are read from the base. No code of the repository runs.
    let request = gate::Request::new(&repo, &host, repo.resolve(&base)?, repo.resolve(&head)?);
    let report = gate::check(request)?;

    println!("{}", report.outcome().as_str());
    for finding in &report.findings {
        // Messages quote commits, so they are escaped before they reach a terminal.
        println!("{}: {:?}", finding.code.as_str(), finding.message);
    }
    Ok(ExitCode::from(u8::from(!report.passes())))
}
