//! A quick look at a file's brackets, before YAML's scanner, whose time grows with their depth.

/// The line on which more than `limit` brackets are open, outside quotes and comments.
pub(super) fn first_line_deeper_than(text: &str, limit: usize) -> Option<usize> {
    let mut depth = 0usize;
    let mut quote = None;
    let mut is_escaped = false;
    for (line, number) in text.lines().zip(1..) {
        // A quote opens only where a value starts, and a comment only after a space.
        let (mut starts_value, mut follows_space) = (true, true);
        for byte in line.bytes() {
            match (quote, byte) {
                _ if is_escaped => is_escaped = false,
                (Some(b'"'), b'\\') => is_escaped = true,
                (Some(mark), _) if byte == mark => quote = None,
                (Some(_), _) => {}
                (None, b'"' | b'\'') if starts_value => quote = Some(byte),
                (None, b'#') if follows_space => break,
                (None, b'[' | b'{') if depth == limit => return Some(number),
                (None, b'[' | b'{') => depth += 1,
                (None, b']' | b'}') => depth = depth.saturating_sub(1),
                (None, _) => {}
            }
            follows_space = byte.is_ascii_whitespace();
            if !follows_space {
                starts_value = b"[{,:-?".contains(&byte) || (byte == b'\'' && quote.is_none());
            }
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_brackets_that_yaml_would_see_are_counted() {
        for shallow in ["[[a]]\n[[b]]", "[[ # [[", "['[[[', \"\\\"[[[\"]", "['it''s [[[']"] {
            assert_eq!(first_line_deeper_than(shallow, 2), None, "{shallow}");
        }
        for deep in ["a:\n [{[", "[']', [\"]\",\n[", "[it's, [a#b,\n["] {
            assert_eq!(first_line_deeper_than(deep, 2), Some(2), "{deep}");
        }
    }
}
