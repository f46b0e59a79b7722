//! The words by which a file's links refer to its nodes.

use std::collections::HashMap;

use config::Error;

use super::record::Record;
use crate::notes::shown;

/// Each node's place in the order of adding.
#[derive(Debug, Default)]
pub(super) struct Ids(HashMap<String, usize>);

impl Ids {
    /// A repeated ID cannot be mended as a name can, since links could mean either node.
    pub(super) fn add(&mut self, id: &str) -> Result<(), Error> {
        let index = self.0.len();
        if self.0.insert(id.to_owned(), index).is_some() {
            let problem = format!("links cannot tell apart two nodes known as `{}`", shown(id));
            return Err(Error::new(problem).help("remove or rename one of them"));
        }
        Ok(())
    }

    /// The node that the attribute `name` of `link` refers to.
    pub(super) fn end(&self, link: &mut Record, name: &str) -> Result<usize, Error> {
        let id = link.required_text(name)?;
        self.0.get(&id).copied().ok_or_else(|| {
            link.error(name, &format!("is `{}`, which is not a node", shown(&id)))
                .help("add the node, or remove the link")
        })
    }
}
