//! A GitHub App's identity, and the tokens of its installations.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use snodo_engine::settings::Settings;
use snodo_engine::{Error, files};

use super::{Client, Result};
use crate::error::GitHubError;

/// A token lasts an hour. What is left must outlast the job that takes it, and each new one voids
/// the ETags.
const TOKEN_REUSE: Duration = Duration::from_secs(50 * 60);

/// What `bot setup` saves. It has no `Debug`, so that it cannot end up in a log.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Credentials {
    pub version: u32,
    pub github_url: String,
    pub app_id: u64,
    pub private_key: String,
    pub webhook_secret: String,
}

impl Credentials {
    pub const VERSION: u32 = 1;

    pub fn default_path(settings: &Settings) -> Option<PathBuf> {
        Some(settings.home.as_ref()?.join("app.json"))
    }

    pub fn load(path: &Path) -> Result<Option<Self>, Error> {
        let Some(bytes) = files::read_if_present(path)? else {
            return Ok(None);
        };
        let text = snodo_protocol::decode_text(&bytes).unwrap_or_default();
        match serde_json::from_str::<Self>(&text) {
            Ok(credentials) if credentials.version == Self::VERSION => Ok(Some(credentials)),
            Ok(_) => Err(GitHubError::NewerCredentials { path: path.into() }.into()),
            Err(_) => Err(GitHubError::NoCredentials { path: path.into() }.into()),
        }
    }

    /// Writes a file that only its owner can read. An existing one is never replaced.
    pub fn save(&self, path: &Path) -> Result<(), Error> {
        let text = serde_json::to_string_pretty(self).expect("credentials are plain JSON");
        files::create(path, (text + "\n").as_bytes(), 0o600)
    }
}

pub struct App {
    pub id: u64,
    /// Speaks as the App itself, which can do little but list installations.
    pub client: Client,
    plain: Client,
    tokens: Mutex<HashMap<u64, (Client, Instant)>>,
}

impl App {
    pub fn new(plain: Client, credentials: &Credentials) -> Result<Self> {
        Ok(Self {
            id: credentials.app_id,
            client: plain.as_app(credentials.app_id, &credentials.private_key)?,
            plain,
            tokens: Mutex::default(),
        })
    }

    /// A client for one installation. Its token lives in memory only.
    pub async fn installation(&self, id: u64) -> Result<Client> {
        #[derive(Deserialize)]
        struct Issued {
            token: String,
        }
        let is_fresh = |(_, issued): &(Client, Instant)| issued.elapsed() < TOKEN_REUSE;
        if let Some((client, _)) = self.tokens().get(&id).filter(|held| is_fresh(held)) {
            return Ok(client.clone());
        }
        let path = format!("/app/installations/{id}/access_tokens");
        let issued: Issued = self.client.post(&path, None).await?;
        let client = self.plain.with_token(&issued.token);
        let mut tokens = self.tokens();
        tokens.retain(|_, held| is_fresh(held));
        tokens.insert(id, (client.clone(), Instant::now()));
        Ok(client)
    }

    pub fn forget_token(&self, installation: u64) {
        self.tokens().remove(&installation);
    }

    fn tokens(&self) -> MutexGuard<'_, HashMap<u64, (Client, Instant)>> {
        self.tokens.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
