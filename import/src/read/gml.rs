//! GML, reshaped into node-link data.

use config::Error;
use serde_json::Value;

/// GML repeats `node` and `edge` where node-link data has the lists `nodes` and `edges`.
pub(super) fn reshape(mut file: Value) -> Result<Value, Error> {
    let Some(Value::Object(mut graph)) = file.get_mut("graph").map(Value::take) else {
        return Err(Error::new("the GML does not hold exactly one `graph [ … ]`")
            .help("give each graph a file of its own"));
    };
    for (repeated, list) in [("node", "nodes"), ("edge", "edges")] {
        let values = graph.remove(repeated).unwrap_or_default();
        graph.insert(list.to_owned(), values);
    }
    Ok(graph.into())
}
