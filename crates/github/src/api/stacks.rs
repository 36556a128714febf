//! GitHub's own stacks of pull requests.

use serde::Deserialize;

use super::model::{Head, Pull};
use super::{Project, Result};
use crate::error::GitHubError;

/// A pull request as its stack lists it.
#[derive(Clone, Debug, Deserialize)]
pub struct Layer {
    pub number: u64,
    state: String,
    merged_at: Option<String>,
    pub head: Head,
}

impl Layer {
    pub fn is_open(&self) -> bool {
        self.state == "open"
    }

    /// Whether it was closed without a merge.
    pub fn is_abandoned(&self) -> bool {
        !self.is_open() && self.merged_at.is_none()
    }
}

impl Project {
    /// The layer whose branch is the base of `pull`. None where the base is where it lands.
    pub async fn layer_below(&self, pull: &Pull) -> Result<Option<Layer>> {
        if !pull.is_upper_layer() {
            return Ok(None);
        }
        let (layers, number) = (self.layers(pull).await?, pull.number);
        let own = layers.iter().position(|layer| layer.number == number);
        let mut below = layers.into_iter().take(own.unwrap_or_default());
        match below.rfind(|layer| layer.head.branch == pull.base.branch) {
            None => Err(GitHubError::LayerNotListed { number }.into()),
            found => Ok(found),
        }
    }

    /// The open layers on top of `pull`, nearest first.
    pub async fn layers_above(&self, pull: &Pull) -> Result<Vec<Layer>> {
        let layers = self.layers(pull).await?.into_iter();
        let above = layers.skip_while(|layer| layer.number != pull.number);
        Ok(above.skip(1).filter(Layer::is_open).collect())
    }

    /// From the bottom up.
    async fn layers(&self, pull: &Pull) -> Result<Vec<Layer>> {
        #[derive(Deserialize)]
        struct Listed {
            pull_requests: Vec<Layer>,
        }
        if pull.stack.is_none() {
            return Ok(Vec::new());
        }
        let path = self.path(&format!("/stacks?pull_request={}", pull.number));
        let stacks: Vec<Listed> = self.client.get(&path).await?;
        let newest = stacks.into_iter().next();
        Ok(newest.map(|it| it.pull_requests).unwrap_or_default())
    }
}
