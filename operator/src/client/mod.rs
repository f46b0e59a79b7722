//! Calls to a running lab.

mod health;
mod keys;
mod patience;
mod readiness;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use config::lab::{Lab, Member};
use parking_lot::Mutex;
use proto::pb::admin_client::AdminClient;
use proto::pb::keys_client::KeysClient;
use proto::pb::{Compatibility, Empty, LinkChange, NetworkStatus};
use proto::{Credentials, Identity, MAX_MESSAGE_BYTES};
use tokio::time::timeout;
use tonic::Code;
use tonic::transport::Channel;

use crate::vitals::Vitals;
pub use health::check_health;
pub use keys::{DeliveredKey, KeyOutcome, RequestOptions};

/// How long the controller has to answer.
const CALL_DEADLINE: Duration = Duration::from_secs(10);

/// Calls the controller and the nodes of one lab, with the operator's certificate.
#[derive(Clone)]
pub struct Client {
    lab: Arc<Lab>,
    credentials: Credentials,
    admin: AdminClient<Channel>,
    nodes: Arc<Mutex<HashMap<usize, Channel>>>,
}

impl Client {
    pub fn new(lab: &Lab) -> Result<Self> {
        let credentials = Credentials::of(lab, Member::Operator)?;
        let address = lab.manifest.controller.address.to_string();
        let admin = AdminClient::new(credentials.channel(&address, &Identity::Controller)?);
        Ok(Self { lab: Arc::new(lab.clone()), credentials, admin, nodes: Arc::default() })
    }

    /// The controller's view of the network, in the order of this lab's topology.
    pub async fn status(&self) -> Result<NetworkStatus> {
        let status = self.ask_status().await?;
        self.check_compatibility(&status)?;
        Ok(status)
    }

    /// Passes on each event, as a line of JSON, for as long as the controller runs.
    pub async fn follow_events(
        &self,
        mut each: impl FnMut(&str) -> std::io::Result<()>,
    ) -> Result<()> {
        let lost = |status| self.controller_not_answering(&proto::describe(&status));
        let subscribe = || async { self.admin.clone().events(Empty {}).await };
        let mut events = self.call(Member::Controller, subscribe).await?.map_err(lost)?;
        while let Some(event) = events.message().await.map_err(lost)? {
            each(&event.json)?;
        }
        Err(self.controller_not_answering("it has stopped"))
    }

    pub async fn change_link(&self, change: LinkChange) -> Result<()> {
        let send = || async { self.admin.clone().change_link(change.clone()).await };
        let reply = timeout(3 * CALL_DEADLINE, self.call(Member::Controller, send)).await;
        match reply.map_err(|cause| self.controller_not_answering(&cause.to_string()))?? {
            Ok(_) => Ok(()),
            Err(status) if status.code() == Code::InvalidArgument => {
                bail!(config::Error::new(status.message()))
            }
            Err(status) if status.code() == Code::DeadlineExceeded => bail!("{}", status.message()),
            Err(status) => Err(self.controller_not_answering(&proto::describe(&status))),
        }
    }

    /// The controller's reply, or why there is none.
    async fn ask_status(&self) -> Result<NetworkStatus> {
        let asking =
            self.call(Member::Controller, || async { self.admin.clone().status(Empty {}).await });
        let reply = timeout(CALL_DEADLINE, asking).await;
        let reply = reply.map_err(|cause| self.controller_not_answering(&cause.to_string()))??;
        reply.map_err(|cause| self.controller_not_answering(&proto::describe(&cause)))
    }

    fn check_compatibility(&self, status: &NetworkStatus) -> Result<()> {
        Compatibility::new(self.lab.topology.digest())
            .check("this lab folder", "the controller", status.compatibility.as_ref())
            .map_err(|refusal| anyhow!("{}", refusal.message()))
    }

    fn controller_not_answering(&self, cause: &str) -> anyhow::Error {
        let address = &self.lab.manifest.controller.address;
        let problem = format!("the controller at {address} is not answering: {cause}");
        anyhow!(Vitals::of(&self.lab, Member::Controller).with_cure(problem))
    }

    fn member(&self, node: usize) -> Member<'_> {
        Member::Node(&self.lab.topology.nodes[node].name)
    }

    fn node(&self, index: usize) -> Result<KeysClient<Channel>> {
        let mut nodes = self.nodes.lock();
        let channel = match nodes.get(&index) {
            Some(channel) => channel.clone(),
            None => {
                let name = &self.lab.topology.nodes[index].name;
                let address = self.lab.manifest.nodes[name].grpc.address.to_string();
                let channel = self.credentials.channel(&address, &Identity::Node(name.clone()))?;
                nodes.entry(index).or_insert(channel).clone()
            }
        };
        Ok(KeysClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES))
    }
}
