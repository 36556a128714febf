//! Who exists, who may call, and with which token.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use serde_json::{Value, json};

use super::GitHub;
use super::app::{self, ACTIONS_APP_ID, APP_ID, APP_SLUG};
use super::repository::Identity;
use super::rest::Reply;
use super::site::{Site, lock};

#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Read,
    Write,
}

#[derive(Clone, PartialEq)]
pub(super) enum Caller {
    Anonymous,
    App,
    /// `only` holds repository ids, and is empty unless the token was narrowed.
    Installation {
        id: u64,
        only: Vec<u64>,
    },
    Actions {
        repository: u64,
        access: Access,
    },
    User(String),
}

impl Caller {
    pub fn app(&self) -> Option<u64> {
        match self {
            Self::App | Self::Installation { .. } => Some(APP_ID),
            Self::Actions { .. } => Some(ACTIONS_APP_ID),
            Self::Anonymous | Self::User(_) => None,
        }
    }

    pub fn login(&self) -> String {
        match self {
            Self::User(login) => login.clone(),
            _ => self.app().map(app::bot_login).unwrap_or_default(),
        }
    }

    /// Every repository is private, so one that the caller cannot see does not exist.
    pub fn may(&self, wanted: Access, on: &Identity, site: &Site) -> Result<(), Reply> {
        match self {
            Self::Anonymous | Self::App => Err(Reply::error(401, "Bad credentials")),
            Self::User(_) => Ok(()),
            Self::Installation { id, only }
                if site.installation(on.owner()) == Some(*id)
                    && (only.is_empty() || only.contains(&on.id)) =>
            {
                Ok(())
            }
            Self::Actions { repository, access } if *repository == on.id => {
                let allowed = wanted == Access::Read || *access == Access::Write;
                allowed.then_some(()).ok_or_else(Reply::forbidden)
            }
            _ => Err(Reply::not_found()),
        }
    }
}

#[derive(Default)]
pub(super) struct Accounts {
    tokens: HashMap<String, Caller>,
    emails: HashMap<String, String>,
    /// By the login of the owner.
    pub installations: BTreeMap<String, u64>,
    /// Each "org/team", in lower case.
    pub teams: HashSet<String>,
    /// The state of each membership, by "org/team/login" in lower case.
    pub memberships: HashMap<String, &'static str>,
}

pub(super) fn user(login: &str) -> Value {
    let mut hasher = DefaultHasher::new();
    login.to_lowercase().hash(&mut hasher);
    let kind = if login.ends_with("[bot]") {
        "Bot"
    } else {
        "User"
    };
    json!({"login": login, "id": hasher.finish() % 1_000_000_000, "type": kind})
}

pub(super) fn organization(login: &str) -> Value {
    json!({"login": login, "id": user(login)["id"], "type": "Organization"})
}

pub(super) fn installation(id: u64, owner: &str) -> Value {
    json!({
        "id": id, "app_id": APP_ID, "app_slug": APP_SLUG, "account": organization(owner),
        "target_id": user(owner)["id"], "target_type": "Organization",
        "repository_selection": "all",
    })
}

impl Site {
    pub fn issue_token(&self, caller: Caller) -> String {
        let id = self.next_id();
        let token = match caller.app() {
            Some(app) => format!(
                "ghs_{app}_{}",
                app::sign(&json!({"jti": id, "aud": self.url}))
            ),
            None => format!("ghu_{id:036}"),
        };
        lock(&self.accounts).tokens.insert(token.clone(), caller);
        token
    }

    pub fn holder(&self, token: &str) -> Option<Caller> {
        lock(&self.accounts).tokens.get(token).cloned()
    }

    pub fn authenticate(&self, header: Option<&str>) -> Result<Caller, Reply> {
        let Some(header) = header else {
            return Ok(Caller::Anonymous);
        };
        let (scheme, token) = header.split_once(' ').unwrap_or_default();
        let found = match &*scheme.to_lowercase() {
            "bearer" if token.starts_with("ey") => app::verify(token).map(|()| Caller::App),
            "bearer" | "token" => self.holder(token).ok_or("Bad credentials"),
            _ => Err("Bad credentials"),
        };
        found.map_err(|message| Reply::error(401, message))
    }

    pub fn installation(&self, owner: &str) -> Option<u64> {
        lock(&self.accounts).installations.get(owner).copied()
    }

    pub fn login_of(&self, email: &str) -> Option<String> {
        if email == "noreply@github.com" {
            return Some("web-flow".into());
        }
        match email.strip_suffix("@users.noreply.github.com") {
            Some(local) => local.rsplit('+').next().map(String::from),
            None => lock(&self.accounts)
                .emails
                .get(&email.to_lowercase())
                .cloned(),
        }
    }
}

impl GitHub {
    pub fn user_token(&self, login: &str) -> String {
        self.site.issue_token(Caller::User(login.into()))
    }

    /// Every installation token issued so far answers 401 from now on.
    pub fn expire_tokens(&self) {
        let tokens = &mut lock(&self.site.accounts).tokens;
        tokens.retain(|_, caller| !matches!(caller, Caller::Installation { .. }));
    }

    /// Every token that is valid, for tests that look for leaks.
    pub fn tokens(&self) -> Vec<String> {
        lock(&self.site.accounts).tokens.keys().cloned().collect()
    }

    pub fn link_email(&self, email: &str, login: &str) {
        let emails = &mut lock(&self.site.accounts).emails;
        emails.insert(email.to_lowercase(), login.into());
    }

    /// Sets the members of "org/team".
    pub fn team(&self, team: &str, members: &[&str]) {
        lock(&self.site.accounts).teams.insert(team.to_lowercase());
        let prefix = format!("{team}/").to_lowercase();
        let memberships = &mut lock(&self.site.accounts).memberships;
        memberships.retain(|key, _| !key.starts_with(&prefix));
        for login in members {
            memberships.insert(prefix.clone() + &login.to_lowercase(), "active");
        }
    }

    /// A membership that is pending: GitHub answers 200 for it too.
    pub fn invite(&self, team: &str, login: &str) {
        let key = format!("{team}/{login}").to_lowercase();
        lock(&self.site.accounts).memberships.insert(key, "pending");
    }

    pub fn uninstall(&self, owner: &str) {
        let id = lock(&self.site.accounts).installations.remove(owner);
        let installation = installation(id.expect("the App is installed there"), owner);
        let payload = json!({"action": "deleted", "installation": installation});
        self.site.queue("installation", owner, payload);
    }
}
