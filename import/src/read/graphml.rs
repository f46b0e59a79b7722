//! GraphML, reshaped into node-link data.

use std::collections::HashMap;

use config::Error;
use serde_json::{Map, Value, json};

use crate::syntax::Budget;
use crate::syntax::xml::Element;

pub(super) fn reshape(document: &Element) -> Result<Value, Error> {
    let root = document.find("graphml").unwrap_or(document);
    let [graph] = Vec::from_iter(root.children_called("graph"))[..] else {
        return Err(Error::new("the GraphML does not hold exactly one `<graph>`")
            .help("give each graph a file of its own"));
    };
    let mut reshaper = Reshaper::with_keys_of(root);
    reshaper.add_contents(graph)?;
    let mut attributes = reshaper.attributes(graph, &[])?;
    if graph.find("hyperedge").is_some() {
        // No reader takes this, so it is listed as dropped.
        attributes.insert("hyperedges".to_owned(), true.into());
    }
    let mut file = json!({ "directed": graph.attribute("edgedefault") == Some("directed") });
    file["graph"] = attributes.into();
    file["nodes"] = reshaper.nodes.into();
    file["edges"] = reshaper.edges.into();
    Ok(file)
}

#[derive(Default)]
struct Reshaper<'a> {
    /// The name of the attribute that each key's ID stands for.
    names: HashMap<&'a str, &'a str>,
    /// For each kind of element, the names and values that it has unless it says otherwise.
    defaults: HashMap<&'a str, Vec<(&'a str, &'a str)>>,
    /// Names and defaults are written once and copied many times.
    budget: Budget,
    nodes: Vec<Value>,
    edges: Vec<Value>,
}

impl<'a> Reshaper<'a> {
    fn with_keys_of(root: &'a Element) -> Self {
        let mut reshaper = Self::default();
        for key in root.children_called("key") {
            let id = key.attribute("id").unwrap_or_default();
            let name = key.attribute("attr.name").or(key.attribute("yfiles.type")).unwrap_or(id);
            reshaper.names.insert(id, name);
            if let Some(default) = key.find("default") {
                let kind = key.attribute("for").unwrap_or("all");
                reshaper.defaults.entry(kind).or_default().push((name, &default.text));
            }
        }
        reshaper
    }

    /// A node may hold a graph of its own, whose nodes and edges join the rest.
    fn add_contents(&mut self, graph: &Element) -> Result<(), Error> {
        for edge in graph.children_called("edge") {
            let attributes = self.attributes(edge, &["source", "target", "directed"])?;
            self.edges.push(attributes.into());
        }
        for node in graph.children_called("node") {
            let mut attributes = self.attributes(node, &["id"])?;
            add_drawing(node, &mut attributes);
            self.nodes.push(attributes.into());
            node.children_called("graph").try_for_each(|inner| self.add_contents(inner))?;
        }
        Ok(())
    }

    /// An element's defaults, overruled by its data, and those by its `own` XML attributes.
    fn attributes(&mut self, element: &Element, own: &[&str]) -> Result<Map<String, Value>, Error> {
        let kinds = ["all", element.name.as_str()];
        let defaults = kinds.iter().filter_map(|kind| self.defaults.get(kind)).flatten().copied();
        let data = element.children_called("data").map(|data| {
            let key = data.attribute("key").unwrap_or_default();
            let text = if data.children.is_empty() { data.text.trim() } else { "" };
            (self.names.get(key).copied().unwrap_or(key), text)
        });
        let own = own.iter().filter_map(|&name| Some((name, element.attribute(name)?)));
        let mut attributes = Map::new();
        for (name, text) in defaults.chain(data).chain(own) {
            self.budget.spend(name.len() + text.len())?;
            attributes.insert(name.to_owned(), text.into());
        }
        Ok(attributes)
    }
}

/// yEd keeps a node's label and place in XML of its own, inside the node's data.
fn add_drawing(node: &Element, attributes: &mut Map<String, Value>) {
    let find = |name| node.children_called("data").find_map(|data| data.find(name));
    if let Some(label) = find("NodeLabel") {
        attributes.entry("label").or_insert_with(|| label.text.trim().into());
    }
    if let Some(place) = find("Geometry") {
        let point = json!({ "x": place.attribute("x"), "y": place.attribute("y") });
        attributes.insert("graphics".to_owned(), point);
    }
}
