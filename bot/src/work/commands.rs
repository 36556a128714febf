//! Carries out comment commands. They are read from the comments themselves, not from events, so
//! a missed webhook loses none, and each is recorded, so none runs twice.

use serde_json::json;
use snodo_engine::gate::{Forge, ForgeResolution, Gate, Person, checked_reason};
use snodo_engine::git::Digest;
use snodo_engine::governance::Governance;
use snodo_engine::report::Report;
use snodo_engine::token::Ruling;
use snodo_forge::{GateContext, RangeCheck};
use snodo_github::api::model::{CheckRun, Comment, Pull};
use snodo_github::api::{ApiError, Result};
use snodo_github::show::CommentAuthor;
use tokio::task::block_in_place;

use super::publish::{Published, Repost};
use super::{Command, Task, merge, replies};
use crate::store::Handled;

/// GitHub allows an installation 500 writes an hour, and anyone can comment on a public
/// repository. Past this many answers to one login on one pull request, only what changes
/// something is answered.
const MAX_IDLE_ANSWERS: usize = 20;

/// What a command did, or why it was refused, as Markdown.
type Outcome<T = String> = std::result::Result<T, String>;

#[derive(Clone)]
struct Asked<'a> {
    comment: &'a Comment,
    login: &'a str,
    command: Command,
}

pub(super) struct Commands<'a> {
    task: &'a Task<'a>,
    pull: &'a Pull,
    comments: &'a [Comment],
    pub handled: Vec<Handled>,
    pending: Vec<Asked<'a>>,
}

impl<'a> Commands<'a> {
    /// Also settles those that need no look at the repository.
    pub(super) async fn read(
        task: &'a Task<'a>,
        pull: &'a Pull,
        comments: &'a [Comment],
    ) -> Result<Self> {
        let mut commands = Self {
            handled: task.bot.store.commands(task.place.id, pull.number).await?,
            pending: Vec::new(),
            task,
            pull,
            comments,
        };
        for comment in comments {
            let (Some(command), Some(user)) = (Command::parse(comment.text()), &comment.user)
            else {
                continue;
            };
            let is_handled = commands
                .handled
                .iter()
                .any(|done| done.comment == comment.id);
            if is_handled || CommentAuthor::App(task.bot.app.id).wrote(comment) {
                continue;
            }
            let asked = Asked {
                login: &user.login,
                comment,
                command,
            };
            let is_edited = comment.updated_at != comment.created_at
                || task.bot.store.was_edited(task.place.id, comment.id).await?;
            let outcome = match asked.command {
                _ if is_edited => Err(replies::EDITED.into()),
                // The record is gone, as after a restore. What was refused must not merge by now.
                Command::Merge(_) if commands.has_reply(comment.id) => {
                    Err(replies::ANSWERED.into())
                }
                Command::Help => Ok(replies::HELP.into()),
                Command::Unknown => Err(replies::unknown()),
                _ => {
                    commands.pending.push(asked);
                    continue;
                }
            };
            commands.record(&asked, outcome, None).await?;
        }
        Ok(commands)
    }

    /// Of those whose commands are still to be carried out.
    pub(super) fn logins(&self) -> Vec<String> {
        self.pending
            .iter()
            .map(|asked| asked.login.into())
            .collect()
    }

    pub(super) async fn refuse_as_closed(&mut self) -> Result<()> {
        for asked in std::mem::take(&mut self.pending) {
            self.record(&asked, Err(replies::CLOSED.into()), None)
                .await?;
        }
        Ok(())
    }

    /// Carries out all but merges, keeping `report` up to date. Tells whether a new check run was
    /// asked for.
    pub(super) async fn before_the_check(
        &mut self,
        check: &mut RangeCheck,
        context: GateContext<'_>,
        governance: Option<&Governance>,
        report: &mut Report,
    ) -> Result<Repost> {
        let mut repost = Repost::IfChanged;
        for asked in std::mem::take(&mut self.pending) {
            let person = person(governance, check.facts.get_or_insert_default(), asked.login);
            match &asked.command {
                Command::Recheck => {
                    let is_author = self.pull.author() == Some(asked.login);
                    let allowed = if is_author { Ok(()) } else { person.map(drop) };
                    if allowed.is_ok() {
                        repost = Repost::Always;
                    }
                    let outcome = allowed.map(|()| replies::checked(&self.title(report)));
                    self.record(&asked, outcome, None).await?;
                }
                Command::Resolve { id, accept, reason } => {
                    let rule = |person| {
                        let governance = governance.ok_or(replies::NO_PROTOCOL)?;
                        let gate = check.gate(context, governance).map_err(replies::error)?;
                        resolve(&gate, report, &person, (id, *accept, reason))
                    };
                    let ruled = block_in_place(|| person.and_then(rule));
                    let said = ruled.clone().map(|(change, ruling)| {
                        replies::resolved(&change.short(), ruling.accept, &ruling.reason)
                    });
                    self.record(&asked, said, ruled.ok()).await?;
                    if let Some(resolution) = self.handled.last().and_then(resolution) {
                        check
                            .facts
                            .get_or_insert_default()
                            .resolutions
                            .push(resolution);
                        *report = block_in_place(|| snodo_forge::evaluate(check, context));
                    }
                }
                _ => self.pending.push(asked),
            }
        }
        Ok(repost)
    }

    /// Carries out merges, once the check shows `report`. `runs` are our earlier ones on the head.
    pub(super) async fn merge(
        &mut self,
        governance: Option<&Governance>,
        forge: &Forge,
        report: &Report,
        runs: &[&CheckRun],
    ) -> Result<Published> {
        let (task, pull) = (self.task, self.pull);
        let mut merged = false;
        for asked in std::mem::take(&mut self.pending) {
            // Both times are GitHub's. A head pushed after the comment has only later runs.
            let seen_before = |run: &&CheckRun| {
                (run.started_at.as_ref()).is_some_and(|start| *start <= asked.comment.created_at)
            };
            let objection = match may_merge(governance, forge, asked.login) {
                _ if merged => Some(replies::CLOSED.into()),
                Err(objection) => Some(objection),
                Ok(()) if !report.passes() => Some(replies::not_passing(&self.title(report))),
                Ok(()) if !runs.iter().any(seen_before) => Some(replies::HEAD_MOVED.into()),
                Ok(()) => {
                    (task.objection_below(pull).await?).map(|finding| replies::objection(&finding))
                }
            };
            if let Some(objection) = objection {
                self.record(&asked, Err(objection), None).await?;
                continue;
            }
            let named = match asked.command {
                Command::Merge(named) => named,
                _ => None,
            };
            let way = match merge::way(&task.project, pull, named).await? {
                Ok(way) => way,
                Err(objection) => {
                    self.record(&asked, Err(objection), None).await?;
                    continue;
                }
            };
            // A retargeted pull request keeps its head, so naming the head does not guard the base.
            let now = task.project.pull(pull.number).await?;
            if !now.is_some_and(|now| now.stands_as(pull)) || task.is_outdated().await? {
                return Ok(Published::Outdated);
            }
            let outcome = match task.merge(pull, way).await {
                Ok(said) => said,
                Err(ApiError::Status {
                    status: 403..=422,
                    message,
                    ..
                }) => Err(replies::not_merged(&message)),
                Err(limited @ ApiError::Limited(_)) => return Err(limited),
                // The merge may have happened although its answer was lost.
                Err(error) => {
                    let commit = self.merged_as().await.ok_or(error)?;
                    Ok(replies::merged(&pull.head.sha, &commit))
                }
            };
            // A queue takes a second request in its stride, and the pull request is still open.
            merged = outcome.is_ok() && matches!(way, merge::Way::Direct(_));
            self.record(&asked, outcome, None).await?;
        }
        Ok(Published::Current)
    }

    /// Posts each reply that has not been posted.
    pub(super) async fn answer(&self) -> Result<()> {
        let (task, number) = (self.task, self.pull.number);
        for handled in self.handled.iter().filter(|handled| !handled.answered) {
            if !self.has_reply(handled.comment) {
                task.is_outdated().await?;
                task.add_comment(self.pull, &handled.reply).await?;
            }
            (task
                .bot
                .store
                .mark_answered(task.place.id, number, handled.comment))
            .await?;
        }
        Ok(())
    }

    fn has_reply(&self, comment: u64) -> bool {
        let (author, mark) = (
            CommentAuthor::App(self.task.bot.app.id),
            replies::mark(comment),
        );
        let is_it = |found: &Comment| author.wrote(found) && found.text().starts_with(&mark);
        self.comments.iter().any(is_it)
    }

    /// The commit that this head was merged as, if it was.
    async fn merged_as(&self) -> Option<String> {
        let now = self.task.project.pull(self.pull.number).await.ok()??;
        let is_merged = now.merged_at.is_some() && now.head.sha == self.pull.head.sha;
        now.merge_commit_sha.filter(|_| is_merged)
    }

    fn title(&self, report: &Report) -> String {
        let pull = self.pull;
        self.task
            .view(report, &pull.head.sha, pull.target())
            .title()
    }

    async fn record(
        &mut self,
        asked: &Asked<'_>,
        outcome: Outcome,
        resolution: Option<(Digest, Ruling)>,
    ) -> Result<()> {
        let (id, login, refused) = (asked.comment.id, asked.login, outcome.is_err());
        let event = json!({
            "pull": self.pull.number,
            "head": self.pull.head.sha,
            "comment": id,
            "login": login,
            "command": asked.command.name(),
            "refused": outcome.as_ref().err(),
            "change": resolution.as_ref().map(|(change, _)| change.hex()),
            "ruling": resolution.as_ref().map(|(_, ruling)| ruling),
        });
        let is_idle = refused || matches!(asked.command, Command::Help | Command::Recheck);
        let earlier = self
            .handled
            .iter()
            .filter(|done| done.login == login)
            .count();
        let handled = Handled {
            comment: id,
            login: login.to_owned(),
            reply: match outcome {
                Ok(words) => replies::done(id, login, &words),
                Err(reason) => replies::refused(id, login, &reason),
            },
            answered: is_idle && earlier >= MAX_IDLE_ANSWERS,
            resolution,
        };
        let task = self.task;
        let (subject, event) = (
            (task.place.id, self.pull.number),
            task.event("command", event),
        );
        task.bot
            .store
            .record_command(subject, &handled, event)
            .await?;
        self.handled.push(handled);
        Ok(())
    }
}

fn person<'g>(
    governance: Option<&'g Governance>,
    forge: &Forge,
    login: &str,
) -> Outcome<Person<'g>> {
    let governance = governance.ok_or(replies::NO_PROTOCOL)?;
    Person::of_login(governance, forge, login).ok_or_else(|| replies::no_signer(login))
}

fn resolve(
    gate: &Gate<'_>,
    report: &Report,
    person: &Person<'_>,
    (id, accept, reason): (&str, bool, &str),
) -> Outcome<(Digest, Ruling)> {
    if let Some(objection) = gate.resolver_objection(person) {
        return Err(replies::objection(&objection));
    }
    let reason = checked_reason(reason).map_err(replies::error)?;
    let ruled = gate.ruling_on(&report.escalations, id, accept, &reason);
    let ruled = ruled.map_err(replies::error)?;
    let (change, ruling, _) = ruled.map_err(|objection| replies::objection(&objection))?;
    match gate.ruling_objection(person, change) {
        Some(objection) => Err(replies::objection(&objection)),
        None => Ok((change, ruling)),
    }
}

fn may_merge(governance: Option<&Governance>, forge: &Forge, login: &str) -> Outcome<()> {
    let person = person(governance, forge, login)?;
    let mode = governance.and_then(|governance| governance.protocol.mode_holding("merge"));
    let mode = mode.ok_or(replies::NOBODY_MERGES)?;
    let holds = person.holds(mode).then_some(());
    holds.ok_or_else(|| replies::lacks_mode(&person.name, &mode.id))
}

pub(super) fn resolution(handled: &Handled) -> Option<ForgeResolution> {
    let (change, ruling) = handled.resolution.clone()?;
    Some(ForgeResolution {
        login: handled.login.clone(),
        change,
        ruling,
    })
}
