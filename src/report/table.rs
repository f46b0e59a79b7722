//! Text in columns.

use std::io::{Result, Write};

use unicode_width::UnicodeWidthStr;

/// Writes indented columns, each as wide on a terminal as its widest cell.
pub(super) fn write<const N: usize>(
    out: &mut dyn Write,
    header: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Result<()> {
    let rows: Vec<_> = [header.map(str::to_owned)].into_iter().chain(rows).collect();
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths: [usize; N] = std::array::from_fn(width);
    let padded =
        |(cell, width): (&String, usize)| format!("  {cell}{}", " ".repeat(width - cell.width()));
    rows.iter().try_for_each(|row| {
        writeln!(out, "{}", row.iter().zip(widths).map(padded).collect::<String>().trim_end())
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn wide_characters_take_two_columns() {
        let mut out = Vec::new();
        super::write(&mut out, ["a", "b"], [["東京".into(), "c".into()]].into_iter()).unwrap();
        assert_eq!(String::from_utf8(out).unwrap(), "  a     b\n  東京  c\n");
    }
}
