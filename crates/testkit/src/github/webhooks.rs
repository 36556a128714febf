//! The outbox: nothing is delivered until a test says so.

use aws_lc_rs::hmac;
use serde_json::Value;
use ureq::http::Request;

use super::accounts::user;
use super::app::WEBHOOK_SECRET;
use super::client::send;
use super::description::entry;
use super::site::{Site, lock};
use super::{GitHub, schema};

#[derive(Clone, Debug)]
pub struct Webhook {
    pub event: String,
    /// X-GitHub-Delivery, which a redelivery keeps.
    pub id: String,
    pub payload: Value,
}

/// A webhook whose payload is yet to be filled in, which is wasted work on one that is dropped.
#[derive(Clone)]
pub(super) struct Queued(Webhook);

#[derive(Clone, Copy)]
pub enum Delivery {
    InOrder,
    Reversed,
    Twice,
    Dropped,
}

impl Webhook {
    /// Like "pull_request.opened", or "push".
    pub fn name(&self) -> String {
        match self.payload["action"].as_str() {
            Some(action) => format!("{}.{action}", self.event),
            None => self.event.clone(),
        }
    }

    /// The status of the answer, if there was one.
    pub fn deliver(&self, url: &str) -> Option<u16> {
        self.deliver_signed(url, WEBHOOK_SECRET)
    }

    pub fn deliver_signed(&self, url: &str, secret: &str) -> Option<u16> {
        let body = self.payload.to_string();
        let key = hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes());
        let tag = hmac::sign(&key, body.as_bytes());
        let digits = tag.as_ref().iter().map(|byte| format!("{byte:02x}"));
        let signature = format!("sha256={}", digits.collect::<String>());
        let request = Request::post(url)
            .header("content-type", "application/json")
            .header("user-agent", "GitHub-Hookshot/stand-in")
            .header("x-github-event", &self.event)
            .header("x-github-delivery", &self.id)
            .header("x-hub-signature-256", signature);
        let response = send(request.body(body).unwrap());
        response.ok().map(|response| response.status)
    }
}

impl Queued {
    fn complete(self) -> Webhook {
        let mut webhook = self.0;
        let name = webhook.name();
        let schema = match &*name {
            // Only the description of the REST API has it yet.
            "pull_request.stacked" => entry("rest webhook-pull-request-stacked"),
            _ => entry(&format!("webhook {}", name.replace(['.', '_'], "-"))),
        };
        if let Err(problem) = schema::complete(schema, &mut webhook.payload) {
            panic!("the webhook {name} breaks GitHub's description at {problem}");
        }
        webhook
    }
}

impl Site {
    pub fn queue(&self, event: &str, sender: &str, mut payload: Value) {
        payload["sender"] = user(sender);
        lock(&self.outbox).push(Queued(Webhook {
            event: event.into(),
            id: format!("00000000-0000-4000-8000-{:012x}", self.next_id()),
            payload,
        }));
    }
}

impl GitHub {
    /// Empties the outbox, oldest first.
    pub fn take_webhooks(&self) -> Vec<Webhook> {
        let queued = std::mem::take(&mut *lock(&self.site.outbox));
        queued.into_iter().map(Queued::complete).collect()
    }

    /// The payload of the newest such event, which stays in the outbox.
    #[track_caller]
    pub fn last_payload(&self, event: &str) -> Value {
        let outbox = lock(&self.site.outbox);
        let found = outbox.iter().rfind(|queued| queued.0.event == event);
        let found = found.expect("the outbox holds such an event");
        found.clone().complete().payload
    }

    /// Empties the outbox into `url`, which must answer 2xx. Gives the number of deliveries.
    #[track_caller]
    pub fn deliver(&self, url: &str, how: Delivery) -> usize {
        let queued = std::mem::take(&mut *lock(&self.site.outbox));
        let mut webhooks: Vec<_> = match how {
            Delivery::Dropped => Vec::new(),
            _ => queued.into_iter().map(Queued::complete).collect(),
        };
        match how {
            Delivery::Reversed => webhooks.reverse(),
            Delivery::Twice => webhooks.extend_from_within(..),
            Delivery::InOrder | Delivery::Dropped => {}
        }
        for webhook in &webhooks {
            let (name, status) = (webhook.name(), webhook.deliver(url));
            assert!(matches!(status, Some(200..300)), "{name} got {status:?}");
        }
        webhooks.len()
    }
}
