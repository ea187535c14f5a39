//! Fills the index from a crate's source. Macros are not expanded, and every feature is assumed to
//! be on.

use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::punctuated::Punctuated;
use syn::{Attribute, ImplItem, Item, Meta, Token, UseTree, Visibility};

use super::{Binding, Import, Index, Properties, Route, Space, child};

/// The module and the folders in which a list of items is found.
struct Within<'a> {
    module: &'a [String],
    /// The folder that `#[path]` starts from.
    beside: &'a Path,
    /// The folder of its submodules' files.
    children: &'a Path,
    search_only: bool,
}

impl Within<'_> {
    /// Whether an item here with these attributes is missing from the library that a test links.
    fn hides(&self, attributes: &[Attribute]) -> bool {
        self.search_only || is_configured_out(attributes)
    }

    fn function(&self, attributes: &[Attribute], signature: &syn::Signature) -> Properties {
        Properties {
            is_unsafe: signature.unsafety.is_some(),
            search_only: self.hides(attributes),
            sealed: false,
            generics: signature.generics.params.len() - signature.generics.lifetimes().count(),
        }
    }
}

/// Walks a crate's modules, and adds their items and imports to the index.
pub(super) struct Reader<'a> {
    pub index: &'a mut Index,
}

impl Reader<'_> {
    /// If a file cannot be read or parsed, its items are left out. That is not an error.
    pub(super) fn read_file(
        &mut self,
        file: &Path,
        children: &Path,
        module: &[String],
        search_only: bool,
    ) {
        // The depth is limited because `#[path]` can make modules include each other.
        const DEEPEST: usize = 32;
        let text = std::fs::read_to_string(file).ok().filter(|_| module.len() < DEEPEST);
        if let Some(parsed) = text.and_then(|text| syn::parse_file(&text).ok()) {
            let beside = file.parent().unwrap_or(file);
            let search_only = search_only || is_configured_out(&parsed.attrs);
            self.read_items(&parsed.items, &Within { module, beside, children, search_only });
        }
    }

    fn read_items(&mut self, items: &[Item], within: &Within) {
        self.index.scopes.entry(within.module.to_vec()).or_default();
        for item in items {
            match item {
                Item::Fn(item) => {
                    let properties = within.function(&item.attrs, &item.sig);
                    self.define(within, Space::Values, &item.sig.ident, &item.vis, properties);
                }
                Item::Struct(item) => {
                    let sealed = item.fields.iter().any(|field| !is_public(&field.vis))
                        || item.attrs.iter().any(|a| a.path().is_ident("non_exhaustive"));
                    let properties = Properties { sealed, ..Properties::default() };
                    self.define(within, Space::Types, &item.ident, &item.vis, properties);
                }
                Item::Enum(item) => {
                    self.define(
                        within,
                        Space::Types,
                        &item.ident,
                        &item.vis,
                        Properties::default(),
                    );
                }
                Item::Impl(item) => self.read_methods(item, within),
                Item::Mod(item) => self.read_module(item, within),
                Item::Use(item) if !within.hides(&item.attrs) => {
                    self.read_use(&item.tree, vec![], within.module, is_public(&item.vis))
                }
                Item::Macro(item) if item.ident.is_none() => {
                    self.read_macro(item.mac.tokens.clone(), within)
                }
                _ => {}
            }
        }
    }

    fn read_module(&mut self, item: &syn::ItemMod, within: &Within) {
        let search_only = within.hides(&item.attrs);
        let properties = Properties { search_only, ..Properties::default() };
        self.define(within, Space::Types, &item.ident, &item.vis, properties);
        let name = item.ident.to_string();
        let module = &child(within.module, &name);
        let children = &within.children.join(name.trim_start_matches("r#"));
        if let Some((_, items)) = &item.content {
            self.read_items(items, &Within { module, beside: children, children, search_only });
        } else if let Some(file) = path_attribute(&item.attrs).map(|path| within.beside.join(path))
        {
            self.read_file(&file, file.parent().unwrap_or(&file), module, search_only);
        } else {
            for file in [children.with_extension("rs"), children.join("mod.rs")] {
                self.read_file(&file, children, module, search_only);
            }
        }
    }

    fn read_methods(&mut self, item: &syn::ItemImpl, within: &Within) {
        let syn::Type::Path(owner) = &*item.self_ty else { return };
        let Some(owner) = owner.path.segments.last() else { return };
        let owner = child(within.module, &owner.ident.to_string());
        for member in &item.items {
            if let ImplItem::Fn(method) = member {
                let mut properties = within.function(&method.attrs, &method.sig);
                properties.search_only |= is_configured_out(&item.attrs);
                self.describe(
                    (Space::Values, child(&owner, &method.sig.ident.to_string())),
                    properties,
                );
            }
        }
    }

    /// Macros such as `cfg_if!` hold plain items in braces.
    fn read_macro(&mut self, tokens: TokenStream, within: &Within) {
        if let Ok(parsed) = syn::parse2::<syn::File>(tokens.clone()) {
            return self.read_items(&parsed.items, within);
        }
        for token in tokens {
            if let TokenTree::Group(group) = token
                && group.delimiter() == Delimiter::Brace
                && let Ok(parsed) = syn::parse2::<syn::File>(group.stream())
            {
                self.read_items(&parsed.items, within);
            }
        }
    }

    fn read_use(&mut self, tree: &UseTree, mut path: Route, module: &[String], public: bool) {
        let (last, rename) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.read_use(&step.tree, path, module, public);
            }
            UseTree::Group(group) => {
                return group
                    .items
                    .iter()
                    .for_each(|t| self.read_use(t, path.clone(), module, public));
            }
            UseTree::Name(tree) => (Some(&tree.ident), None),
            UseTree::Rename(tree) => (Some(&tree.ident), Some(tree.rename.to_string())),
            UseTree::Glob(_) => (None, None),
        };
        path.extend(last.filter(|last| *last != "self").map(ToString::to_string));
        let name = last.and(rename.or(path.last().cloned()));
        if name.as_deref() != Some("_") {
            self.index.imports.push(Import { module: module.to_vec(), path, name, public });
        }
    }

    /// Records an item's traits. If it is defined twice under different `cfg`s, the definition that
    /// a test can see wins.
    fn describe(&mut self, item: (Space, Route), properties: Properties) {
        let known = self.index.properties.entry(item).or_insert(properties);
        if !properties.search_only {
            *known = properties;
        }
    }

    fn define(
        &mut self,
        within: &Within,
        space: Space,
        name: &syn::Ident,
        visibility: &Visibility,
        properties: Properties,
    ) {
        let name = name.to_string();
        let definition = child(within.module, &name);
        self.describe((space, definition.clone()), properties);
        let public = is_public(visibility) && !properties.search_only;
        self.index.bind(within.module, space, &name, Binding { definition, public });
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn is_configured_out(attributes: &[Attribute]) -> bool {
    let conditions = attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    conditions.filter_map(|cfg| cfg.parse_args().ok()).any(|cfg| holds(&cfg) == Some(false))
}

/// The value of a `cfg` condition in the library that a test links, where neither `coverme` nor
/// `test` is set. `None` if it depends on something else.
fn holds(condition: &Meta) -> Option<bool> {
    let word = condition.path().get_ident()?.to_string();
    let Meta::List(list) = condition else {
        return matches!(&*word, "coverme" | "test").then_some(false);
    };
    let parts = list.parse_args_with(Punctuated::<Meta, Token![,]>::parse_terminated).ok()?;
    let parts: Vec<_> = parts.iter().map(holds).collect();
    // One true part makes `any` true, and one false part makes `all` false.
    let settled_by = |value: bool| match parts.contains(&Some(value)) {
        true => Some(value),
        false => (!parts.contains(&None)).then_some(!value),
    };
    match &*word {
        "any" => settled_by(true),
        "all" => settled_by(false),
        "not" => settled_by(true).map(|value| !value),
        _ => None,
    }
}

fn path_attribute(attributes: &[Attribute]) -> Option<String> {
    attributes.iter().find_map(|attribute| match &attribute.meta {
        Meta::NameValue(pair) if pair.path.is_ident("path") => match &pair.value {
            syn::Expr::Lit(syn::ExprLit { lit: syn::Lit::Str(path), .. }) => Some(path.value()),
            _ => None,
        },
        _ => None,
    })
}
