//! A relay that does its job, and records all that it is sent.
//!
//! It is the receiving end of two links with a rate, so it needs no optics, and it is told every
//! bit of their key.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;

use bb84::Bits;
use bb84::protocol::FromBob;
use config::lab::Member;
use proto::pb::classical_channel_server::{ClassicalChannel, ClassicalChannelServer};
use proto::pb::key_relay_client::KeyRelayClient;
use proto::pb::key_relay_server::{KeyRelay, KeyRelayServer};
use proto::pb::relay_reply::Kind as Reply;
use proto::pb::relay_step::{Key, Kind as Step};
use proto::pb::{self, alice_message};
use proto::{Credentials, Duplex, Identity, TlsListener};
use protox::prost_reflect::prost::Message;
use tokio::sync::Notify;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use uuid::Uuid;

use crate::support::{Lab, eventually};

/// When the spy dies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Crash {
    WhenReady,
    WithShare,
    AfterDelivering,
}

pub(super) struct Spy(Relay, JoinHandle<()>);

#[derive(Default)]
pub(super) struct Seen {
    /// Every message, as it was encoded.
    pub(super) messages: Vec<u8>,
    /// For each transfer, the pads of the link behind and of the link ahead.
    pub(super) pads: Vec<[Bits; 2]>,
    pub(super) key_ids: Vec<Uuid>,
    /// By session and round.
    link_keys: HashMap<(u64, u64), Bits>,
}

#[derive(Clone)]
struct Relay {
    folder: Arc<config::lab::Lab>,
    crash: Option<Crash>,
    stop: Arc<Notify>,
    seen: Arc<Mutex<Seen>>,
}

type Answer<T> = Result<Response<ReceiverStream<Result<T, Status>>>, Status>;

impl Spy {
    /// Takes the place of the node `spy`. It never joins the controller, so that is stopped too.
    pub(super) fn replace_relay(lab: &Lab, crash: Option<Crash>) -> Self {
        lab.ok("node crash controller");
        lab.ok("node crash spy");
        let (stop, seen) = Default::default();
        let relay = Relay { folder: Arc::new(lab.folder()), crash, stop, seen };
        let serving = relay.clone().serve();
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        let spy = Self(relay, std::thread::spawn(move || runtime.block_on(serving)));
        for node in ["alice", "bob"] {
            let route = || lab.call(node, "GET", "spy/status", "").body["status_extension"].take();
            eventually(|| (route()["qkdlab_route"][1] == "spy").then_some(()));
        }
        spy
    }

    pub(super) fn finish(self) -> Seen {
        self.0.stop.notify_one();
        self.1.join().unwrap();
        std::mem::take(&mut self.0.seen.lock().unwrap())
    }
}

impl Relay {
    async fn serve(self) {
        let address = &self.folder.manifest.nodes["spy"].grpc.listen;
        let listener = TlsListener::bind(address, &self.credentials()).await.unwrap();
        let server = proto::server()
            .add_service(ClassicalChannelServer::new(self.clone()))
            .add_service(KeyRelayServer::new(self.clone()))
            .serve_with_incoming(listener.incoming("h2"));
        tokio::select! {
            served = server => served.unwrap(),
            () = self.stop.notified() => {}
        }
    }

    fn credentials(&self) -> Credentials {
        Credentials::of(&self.folder, Member::Node("spy")).unwrap()
    }

    async fn hear<Out, In: Message>(&self, stream: &mut Duplex<Out, In>) -> Result<In, Status> {
        let message = stream.wait().await?;
        self.seen.lock().unwrap().messages.extend(message.encode_to_vec());
        Ok(message)
    }

    fn pad(&self, id: pb::PadId) -> Bits {
        let mut pad = Bits::default();
        for pb::Span { start, end } in id.spans {
            let round_key = &self.seen.lock().unwrap().link_keys[&(id.session, start >> 32)];
            pad.append(&round_key.slice(start as u32 as usize..end as u32 as usize));
        }
        pad
    }

    async fn reach(&self, stage: Crash) {
        if self.crash == Some(stage) {
            self.stop.notify_one();
            std::future::pending::<()>().await;
        }
    }

    async fn carry(
        self,
        mut behind: Duplex<Result<pb::RelayReply, Status>, pb::RelayStep>,
    ) -> Result<(), Status> {
        let step = |kind| pb::RelayStep { kind: Some(kind) };
        let open = self.hear(&mut behind).await?;
        let Some(Step::Open(transfer)) = &open.kind else { panic!("{open:?}") };
        self.seen.lock().unwrap().key_ids.push(Uuid::from_slice(&transfer.key_ids[0]).unwrap());
        let bob = self.folder.manifest.nodes["bob"].grpc.address.to_string();
        let bob = self.credentials().channel(&bob, &Identity::Node("bob".into())).unwrap();
        let mut bob = KeyRelayClient::new(bob);
        let mut ahead = Duplex::call(open, |steps| bob.forward(steps)).await?;
        behind.send(Ok(self.hear(&mut ahead).await?)).await?;
        self.reach(Crash::WhenReady).await;

        // The first link's pad is the share itself.
        let Some(Step::Key(Key { pad: Some(share), ciphertext: None })) =
            self.hear(&mut behind).await?.kind
        else {
            panic!("no share came")
        };
        self.reach(Crash::WithShare).await;
        ahead.send(step(Step::Draw(pb::Empty {}))).await?;
        let Some(Reply::Pad(pad)) = self.hear(&mut ahead).await?.kind else {
            panic!("no pad came")
        };
        let pads = [share, pad].map(|id| self.pad(id));
        let mut sealed = pads[0].clone();
        sealed ^= &pads[1];
        self.seen.lock().unwrap().pads.push(pads);
        ahead.send(step(Step::Key(Key { pad: None, ciphertext: Some((&sealed).into()) }))).await?;
        let done = self.hear(&mut ahead).await?;
        self.reach(Crash::AfterDelivering).await;
        behind.send(Ok(done)).await
    }

    async fn hold(
        self,
        mut session: Duplex<Result<pb::Holdings, Status>, pb::SessionMessage>,
    ) -> Result<(), Status> {
        for _ in 0..2 {
            self.hear(&mut session).await?;
            session.send(Ok(pb::Holdings::default())).await?;
        }
        while self.hear(&mut session).await.is_ok() {}
        Ok(())
    }

    async fn store(
        self,
        mut round: Duplex<Result<pb::BobMessage, Status>, pb::AliceMessage>,
    ) -> Result<(), Status> {
        use alice_message::Kind::{Open, RatedKey};
        let said = (self.hear(&mut round).await?.kind, self.hear(&mut round).await?.kind);
        let (Some(Open(id)), Some(RatedKey(key))) = said else { panic!("{said:?}") };
        let place = (id.session, id.number.into());
        self.seen.lock().unwrap().link_keys.insert(place, key.try_into().unwrap());
        round.send(Ok(FromBob::Finished.into())).await
    }
}

#[tonic::async_trait]
impl ClassicalChannel for Relay {
    type SessionStream = ReceiverStream<Result<pb::Holdings, Status>>;
    type RoundStream = ReceiverStream<Result<pb::BobMessage, Status>>;

    async fn session(&self, call: Request<Streaming<pb::SessionMessage>>) -> Answer<pb::Holdings> {
        let (stream, response) = Duplex::answer(call.into_inner());
        tokio::spawn(self.clone().hold(stream));
        Ok(response)
    }

    async fn round(&self, call: Request<Streaming<pb::AliceMessage>>) -> Answer<pb::BobMessage> {
        let (stream, response) = Duplex::answer(call.into_inner());
        tokio::spawn(self.clone().store(stream));
        Ok(response)
    }
}

#[tonic::async_trait]
impl KeyRelay for Relay {
    type ForwardStream = ReceiverStream<Result<pb::RelayReply, Status>>;

    async fn forward(&self, call: Request<Streaming<pb::RelayStep>>) -> Answer<pb::RelayReply> {
        let (stream, response) = Duplex::answer(call.into_inner());
        tokio::spawn(self.clone().carry(stream));
        Ok(response)
    }
}
