//! The libraries' public items, read from their source.
//!
//! The `unreachable_pub` lint sees to it that whatever says `pub` can be reached from outside.

use std::collections::BTreeSet;
use std::path::Path;

use syn::spanned::Spanned;
use syn::{Attribute, Fields, FnArg, ImplItem, Item, ItemImpl, Signature, UseTree, Visibility};

use super::{assert_promised, in_project};

#[derive(Default)]
struct Surface {
    lines: BTreeSet<String>,
    public_types: BTreeSet<String>,
    /// Each type with a trait that it has, whether or not the type is public.
    traits: Vec<(String, String)>,
}

impl Surface {
    /// Reads the module in `file`, which other crates know as `path` if it is public.
    fn read_module(&mut self, file: &Path, path: Option<&str>) {
        for item in syn::parse_file(&std::fs::read_to_string(file).unwrap()).unwrap().items {
            let names = match &item {
                Item::Mod(module) if module.content.is_none() => {
                    let name = &module.ident;
                    let files = [format!("{name}.rs"), format!("{name}/mod.rs")]
                        .map(|child| file.with_file_name(child));
                    let path = path
                        .filter(|_| is_public(&module.vis))
                        .map(|path| format!("{path}::{name}"));
                    self.read_module(
                        files.iter().find(|file| file.exists()).unwrap(),
                        path.as_deref(),
                    );
                    Vec::new()
                }
                Item::Use(export) if is_public(&export.vis) => exported(&export.tree),
                item => Vec::from_iter(self.read_item(item)),
            };
            if let Some(path) = path {
                self.lines.extend(names.iter().map(|name| format!("path {path}::{name}")));
            }
        }
    }

    /// Returns the item's name, if it is public.
    fn read_item(&mut self, item: &Item) -> Option<String> {
        let (name, line) = match item {
            Item::Fn(item) if is_public(&item.vis) => (&item.sig.ident, function("", &item.sig)),
            Item::Const(item) if is_public(&item.vis) => {
                (&item.ident, format!("const {}: {}", item.ident, text(&item.ty)))
            }
            Item::Type(item) if is_public(&item.vis) => {
                (&item.ident, format!("type {} = {}", item.ident, text(&item.ty)))
            }
            Item::Mod(item) if is_public(&item.vis) => (&item.ident, format!("mod {}", item.ident)),
            Item::Struct(item) if is_public(&item.vis) => {
                let is_closed = item.fields.iter().all(|field| is_public(&field.vis));
                let fields = members(&item.fields, is_public);
                (&item.ident, self.read_type(&item.ident, &item.attrs, fields, is_closed))
            }
            Item::Enum(item) if is_public(&item.vis) => {
                let mut variants = Vec::new();
                for variant in &item.variants {
                    let fields = members(&variant.fields, |_| true);
                    if is_non_exhaustive(&variant.attrs) {
                        self.lines.extend(
                            fields.iter().map(|field| {
                                format!("{}::{} has {field}", item.ident, variant.ident)
                            }),
                        );
                        variants.push(format!("{}(..)", variant.ident));
                    } else {
                        variants.push(
                            format!("{}({})", variant.ident, fields.join(", ")).replace("()", ""),
                        );
                    }
                }
                (&item.ident, self.read_type(&item.ident, &item.attrs, variants, true))
            }
            Item::Impl(block) => {
                self.read_impl(block);
                return None;
            }
            _ => return None,
        };
        self.lines.insert(line);
        Some(name.to_string())
    }

    /// A type that programs can build or match whole is one promise, which a new member breaks.
    fn read_type(
        &mut self,
        name: &syn::Ident,
        attrs: &[Attribute],
        members: Vec<String>,
        is_closed: bool,
    ) -> String {
        self.public_types.insert(name.to_string());
        for derive in attrs.iter().filter(|attr| attr.path().is_ident("derive")) {
            let note = |meta: syn::meta::ParseNestedMeta<'_>| {
                self.traits.push((name.to_string(), text(&meta.path)));
                Ok(())
            };
            derive.parse_nested_meta(note).unwrap();
        }
        if is_closed && !is_non_exhaustive(attrs) {
            return format!("type {name} is just {{ {} }}", members.join(", "));
        }
        self.lines.extend(members.iter().map(|member| format!("{name} has {member}")));
        format!("type {name}")
    }

    fn read_impl(&mut self, block: &ItemImpl) {
        let owner = text(&block.self_ty);
        if let Some((name, ..)) = &block.trait_ {
            let name = text(name);
            // Conversions are all written for others to use, whichever crate has the types.
            if name.starts_with("From<") || name.starts_with("TryFrom<") {
                self.lines.insert(format!("{owner} is {name}"));
            }
            self.traits.push((owner, name));
            return;
        }
        for member in &block.items {
            self.lines.extend(match member {
                ImplItem::Fn(method) if is_public(&method.vis) => {
                    Some(function(&format!("{owner}::"), &method.sig))
                }
                ImplItem::Const(constant) if is_public(&constant.vis) => {
                    Some(format!("const {owner}::{}: {}", constant.ident, text(&constant.ty)))
                }
                _ => None,
            });
        }
    }
}

/// A signature without the names of its arguments, which callers do not depend on.
fn function(owner: &str, signature: &Signature) -> String {
    let argument = |argument: &FnArg| match argument {
        FnArg::Receiver(receiver) => text(receiver).trim_start_matches("mut ").to_owned(),
        FnArg::Typed(typed) => text(&typed.ty),
    };
    let arguments: Vec<_> = signature.inputs.iter().map(argument).collect();
    let kind = if signature.asyncness.is_some() { "async fn" } else { "fn" };
    let [generics, output, bounds] = [
        text(&signature.generics),
        text(&signature.output),
        text(&signature.generics.where_clause),
    ];
    let line = format!(
        "{kind} {owner}{}{generics}({}) {output} {bounds}",
        signature.ident,
        arguments.join(", ")
    );
    line.trim_end_matches([' ', ',']).to_owned()
}

fn members(fields: &Fields, is_seen: impl Fn(&Visibility) -> bool) -> Vec<String> {
    let member = |field: &syn::Field| match &field.ident {
        Some(name) => format!("{name}: {}", text(&field.ty)),
        None => text(&field.ty),
    };
    fields.iter().filter(|field| is_seen(&field.vis)).map(member).collect()
}

fn exported(tree: &UseTree) -> Vec<String> {
    match tree {
        UseTree::Path(path) => exported(&path.tree),
        UseTree::Group(group) => group.items.iter().flat_map(exported).collect(),
        leaf => vec![text(leaf)],
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn is_non_exhaustive(attrs: &[Attribute]) -> bool {
    attrs.iter().any(|attr| attr.path().is_ident("non_exhaustive"))
}

/// A piece of source, on one line.
fn text(syntax: &impl Spanned) -> String {
    let source = syntax.span().source_text().unwrap_or_default();
    source.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_public_items_are_the_promised_ones() {
    let mut found = BTreeSet::new();
    for library in ["bb84", "config", "controller", "node", "proto"] {
        let mut surface = Surface::default();
        surface.read_module(&in_project(library).join("src/lib.rs"), Some("crate"));
        let Surface { lines, public_types, traits } = surface;
        let is_public = |owner: &str| public_types.contains(owner.split('<').next().unwrap());
        let traits = traits.iter().filter(|(owner, name)| is_public(owner) && name != "Drop");
        // It is one trait whether it is derived or written, and by whichever path.
        let traits = traits.map(|(owner, name)| (owner, name.rsplit("::").next().unwrap()));
        let lines =
            lines.into_iter().chain(traits.map(|(owner, name)| format!("{owner} is {name}")));
        found.extend(lines.map(|line| format!("{library}: {line}")));
    }
    assert_promised(&found, "rust.txt");
}
