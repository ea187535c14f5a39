//! Fills the index from a crate's source, with macros unexpanded and every `cfg` taken as true.

use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::{Attribute, ImplItem, Item, Meta, UseTree, Visibility};

use super::{Binding, Import, Index, Route, Space, Traits, child};

/// Where a list of items stands.
struct Within<'a> {
    module: &'a [String],
    /// The folder that `#[path]` starts from.
    beside: &'a Path,
    /// The folder of its submodules' files.
    children: &'a Path,
    search_only: bool,
}

impl Within<'_> {
    fn function(&self, attributes: &[Attribute], signature: &syn::Signature) -> Traits {
        Traits {
            is_unsafe: signature.unsafety.is_some(),
            search_only: self.search_only || is_only_for(attributes, "coverme"),
            sealed: false,
        }
    }
}

impl Index {
    /// A file that cannot be read or parsed only means that its items are not found.
    pub(super) fn read_file(
        &mut self,
        file: &Path,
        children: &Path,
        module: &[String],
        search_only: bool,
    ) {
        // `#[path]` can make a cycle.
        const DEEPEST: usize = 32;
        let text = std::fs::read_to_string(file).ok().filter(|_| module.len() < DEEPEST);
        if let Some(parsed) = text.and_then(|text| syn::parse_file(&text).ok()) {
            let beside = file.parent().unwrap_or(file);
            self.read_items(&parsed.items, &Within { module, beside, children, search_only });
        }
    }

    fn read_items(&mut self, items: &[Item], within: &Within) {
        self.scopes.entry(within.module.to_vec()).or_default();
        for item in items {
            match item {
                Item::Fn(item) => {
                    let traits = within.function(&item.attrs, &item.sig);
                    self.define(within, Space::Values, &item.sig.ident, &item.vis, traits);
                }
                Item::Struct(item) => {
                    let sealed = item.fields.iter().any(|field| !is_public(&field.vis))
                        || item.attrs.iter().any(|a| a.path().is_ident("non_exhaustive"));
                    let traits = Traits { sealed, ..Traits::default() };
                    self.define(within, Space::Types, &item.ident, &item.vis, traits);
                }
                Item::Enum(item) => {
                    self.define(within, Space::Types, &item.ident, &item.vis, Traits::default());
                }
                Item::Impl(item) => self.read_methods(item, within),
                Item::Mod(item) if !is_only_for(&item.attrs, "test") => {
                    self.read_module(item, within)
                }
                Item::Use(item) => {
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
        self.define(within, Space::Types, &item.ident, &item.vis, Traits::default());
        let name = item.ident.to_string();
        let module = &child(within.module, &name);
        let search_only = within.search_only || is_only_for(&item.attrs, "coverme");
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
                let mut traits = within.function(&method.attrs, &method.sig);
                traits.search_only |= is_only_for(&item.attrs, "coverme");
                self.traits
                    .insert((Space::Values, child(&owner, &method.sig.ident.to_string())), traits);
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
            self.imports.push(Import { module: module.to_vec(), path, name, public });
        }
    }

    fn define(
        &mut self,
        within: &Within,
        space: Space,
        name: &syn::Ident,
        visibility: &Visibility,
        traits: Traits,
    ) {
        let name = name.to_string();
        let definition = child(within.module, &name);
        self.traits.insert((space, definition.clone()), traits);
        self.bind(
            within.module,
            space,
            &name,
            Binding { definition, public: is_public(visibility) },
        );
    }
}

fn is_public(visibility: &Visibility) -> bool {
    matches!(visibility, Visibility::Public(_))
}

fn is_only_for(attributes: &[Attribute], option: &str) -> bool {
    attributes.iter().any(|attribute| {
        attribute.path().is_ident("cfg")
            && attribute.parse_args::<syn::Ident>().is_ok_and(|name| name == option)
    })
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
