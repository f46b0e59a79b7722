//! What callers cannot do to a stream that is not theirs, or to the node.

use config::lab::Member;
use proto::pb::key_streams_client::KeyStreamsClient;
use proto::pb::{self, stream_notice};
use tonic::Code;

use super::client::{Client, ETSI, QUBIP};
use super::{IMPATIENT, NETWORK, NEW, QOS, stream};
use crate::support::{Lab, dial};

#[test]
fn no_other_application_can_join_read_or_close_a_stream() {
    let lab = Lab::up(NETWORK);
    let [mut alice, mut bob] = ["alice", "bob"].map(|sae| Client::new(&lab, sae, QUBIP));
    let ksid = alice.open("bob", QOS, NEW).ksid;
    let key = alice.key(ksid, 0);
    for outsider in ["adam", "eve", "twin", "north"] {
        let mut outsider = Client::new(&lab, outsider, QUBIP);
        for partner in ["alice", "bob"] {
            assert!([5, 6].contains(&outsider.open(partner, IMPATIENT, ksid).status));
        }
        assert_eq!([outsider.get(ksid, 0, 0).status, outsider.close(ksid)], [3, 3]);
    }
    for sae in ["bob", "eve"] {
        assert_eq!(lab.call(sae, "GET", &format!("alice/dec_keys?key_ID={ksid}"), "").status, 400);
    }
    // Nor can its own follower be led to take it for a stream with someone else.
    assert_eq!(bob.open("twin", QOS, ksid).status, 5);
    assert_eq!(bob.open("alice", QOS, ksid).status, 0);
    assert_eq!(bob.key(ksid, 0), key);
}

#[test]
fn a_stranger_or_a_malformed_request_is_hung_up_on_and_streams_go_on() {
    let lab = Lab::up(NETWORK);
    let (mut alice, mut bob, ksid) = stream(&lab, "alice", "bob");
    for stranger in [Member::Sae("bob"), Member::Node("alice"), Member::Operator] {
        assert_eq!(Client::at(&lab, 0, stranger, ETSI).call(8, ksid.as_bytes()), None);
    }
    for (version, kind, payload) in [
        ([9, 9, 9], 8, &ksid.as_bytes()[..]),
        (ETSI, 0xff, &[]),
        (ETSI, 2, &[1; 99]),
        (QUBIP, 4, &[0; 23]),
        (QUBIP, 4, &vec![0; 70_000]),
    ] {
        assert_eq!(Client::new(&lab, "alice", version).call(kind, payload), None);
    }
    assert_eq!(alice.key(ksid, 0), bob.key(ksid, 0));
}

#[tokio::test]
async fn a_notice_is_taken_only_from_a_neighbour_on_a_route_from_the_other_end() {
    let lab = Lab::up(NETWORK);
    for (caller, route, code) in [
        (Member::Node("north"), "alice north bob", Code::Ok),
        (Member::Node("east"), "alice north bob", Code::InvalidArgument),
        (Member::Node("north"), "north bob", Code::InvalidArgument),
        (Member::Node("north"), "bob", Code::InvalidArgument),
        (Member::Node("alice"), "alice bob", Code::PermissionDenied),
        (Member::Sae("eve"), "alice north bob", Code::PermissionDenied),
    ] {
        let (ksid, instance) = (vec![1; 16], vec![1; 16]);
        let nodes = route.split(' ').map(String::from).collect();
        let notice = pb::StreamNotice {
            route: Some(pb::Route { nodes, links: vec![0, 1] }),
            stream: Some(pb::StreamId {
                ksid,
                instance,
                leader: "alice".into(),
                follower: "bob".into(),
            }),
            is_for_leader: false,
            kind: Some(stream_notice::Kind::Closed(pb::Empty {})),
        };
        let told = KeyStreamsClient::new(dial(&lab, caller, "bob")).tell(notice).await;
        assert_eq!(told.map_or_else(|status| status.code(), |_| Code::Ok), code, "{route}");
    }
}
