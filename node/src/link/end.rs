//! Either end of a link, for the parts of a node that need not know which.

use std::sync::Arc;

use config::LinkView;

use super::{Link, ReceivingEnd, SendingEnd};
use crate::context::Context;

/// This node's end of a link.
#[derive(Clone)]
pub(crate) enum End {
    Sending(Arc<SendingEnd>),
    Receiving(Arc<ReceivingEnd>),
}

impl End {
    /// `None` if the link does not touch this node.
    pub(crate) fn new(context: &Arc<Context>, index: usize) -> Option<Self> {
        let described = &context.topology.links[index];
        let link = Link::new(context, index, described.peer_of(context.index)?);
        Some(if described.ends[0] == context.index {
            Self::Sending(Arc::new(SendingEnd::new(link)))
        } else {
            Self::Receiving(Arc::new(ReceivingEnd::new(link)))
        })
    }

    pub(crate) fn link(&self) -> &Link {
        match self {
            Self::Sending(end) => &end.link,
            Self::Receiving(end) => &end.link,
        }
    }

    pub(crate) fn view(&self) -> LinkView {
        match (self.link().session(), self) {
            (Err(outage), _) => LinkView::Down(outage.message),
            (Ok(_), Self::Sending(end)) => match end.status() {
                status if status.compromised => LinkView::Down(status.trouble),
                status => LinkView::Up { stored_bits: status.stored_bits },
            },
            (Ok(_), Self::Receiving(end)) => LinkView::Up { stored_bits: end.store.lock().bits() },
        }
    }

    /// Wipes key that is too old.
    pub(crate) fn expire(&self) {
        match self {
            Self::Sending(end) => end.expire(),
            Self::Receiving(end) => end.expire(),
        }
    }
}
