//! Trees for objects: a constructor, the call that initialises its result, and then a few changes.

use std::sync::Arc;

use super::values::is_record;
use super::{Made, Planner};
use crate::inputs::naming::{Verb, names_an_extent, stem, words};
use crate::inputs::objects::catalogue::{self, Entry, Use, is_indexed};
use crate::inputs::objects::form::{Form, is_plain, is_writable, pointee, scalar};
use crate::inputs::objects::recipes::{Action, Class, Gives, Success};
use crate::inputs::objects::routine::Grid;
use crate::program::{Function, FunctionId, Kind, MemberRole, Parameter, Type};
use crate::tree::{Node, NodeId};

const MAX_DEPTH: usize = 4;
const MAX_CONSTRUCTORS: usize = 6;
const MAX_KINDS_OF_CHANGE: usize = 12;
const MAX_GETTERS: usize = 8;
/// A change that takes more numbers than this is too costly to repeat.
const MAX_SLOTS_OF_CHANGE: usize = 40;
/// The most elements along each side of a vector, and of a matrix.
const SIDES: [usize; 2] = [8, 5];

/// How far an object is built.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// For the function that initialises it.
    Bare,
    /// For the function that destroys it.
    Doomed,
    Ready,
}

impl<'p> Planner<'p> {
    fn function(&self, id: FunctionId) -> &'p Function {
        &self.program.functions[id]
    }

    /// Whether a parameter points to a struct of plain numbers that the library works out from
    /// others. Numbers of our own in its fields would be a state that no caller has.
    pub(super) fn needs_its_constructor(&self, function: &Function, parameter: &Parameter) -> bool {
        let tag = pointee(&parameter.declared).and_then(|element| element.tag.as_ref());
        let Some(entry) = tag.and_then(|tag| self.catalogue.get(tag)) else { return false };
        let initialisers = entry.initialisers.iter().map(|at| self.function(at.function));
        let mut working = initialisers.clone().filter(|initialiser| {
            initialiser.member.is_none()
                && initialiser.signature.parameters.len() > 1
                && Verb::Initialises.is_in(&words(&initialiser.name))
        });
        // Only what the library has allocated can be given back to it.
        let is_freed = catalogue::frees(function);
        let takes_numbers = |at: &Use| catalogue::needs(self.function(at.function)).1 > 0;
        (!parameter.unread || is_freed)
            && (working.next().is_some()
                || entry.makers.iter().any(|m| is_freed || takes_numbers(&m.0)))
            && initialisers.clone().all(|initialiser| initialiser.name != function.name)
    }

    /// The tree for a parameter that is an object, or points to one.
    pub(super) fn instance(&mut self, at: Use, is_entry: bool) -> Made {
        let function = self.function(at.function);
        let declared = &function.signature.parameters[at.parameter].declared;
        let object = pointee(declared).unwrap_or(declared);
        let unmade = || format!("no public function makes a `{}` from numbers", declared.name);
        let (tag, empty) = (object.tag.as_deref().ok_or_else(unmade)?, Entry::default());
        let entry = self.catalogue.get(tag).unwrap_or(&empty);
        let role = catalogue::role(function).filter(|_| at.parameter == 0);
        if role == Some(MemberRole::Constructor) {
            return Ok(self.storage(object));
        }
        let is_opened_here =
            entry.initialisers.contains(&at) || entry.openers.values().any(|opener| *opener == at);
        let stage = match () {
            () if is_entry && is_opened_here => Stage::Bare,
            () if role == Some(MemberRole::Destructor) => Stage::Doomed,
            () => Stage::Ready,
        };
        if self.unfinished.len() >= MAX_DEPTH || self.unfinished.iter().any(|outer| outer == tag) {
            return Err(unmade());
        }
        let may_be_constant = !is_writable(declared);
        self.once(format!("{tag} {stage:?} {may_be_constant}"), |planner| {
            let constants = entry.constants.iter().filter(|_| may_be_constant).map(|&index| {
                let constant = &planner.program.constants[index];
                let text =
                    format!("{}{}", if constant.is_pointer { "" } else { "&" }, constant.name);
                (constant.name.clone(), planner.word(&text, Action::Constant(index)))
            });
            let mut alternatives: Vec<_> = constants.collect();
            planner.unfinished.push(tag.to_owned());
            let constructed = planner.constructed(tag, entry, object, stage);
            planner.unfinished.pop();
            alternatives.splice(0..0, constructed.map(|tree| ("made".to_owned(), tree)));
            match planner.choice(alternatives) {
                Some(tree) => Ok(tree),
                None if is_record(object) => planner.pointer_to_record(object),
                None => Err(unmade()),
            }
        })
    }

    fn storage(&mut self, declared: &Type) -> NodeId {
        let form = Arc::new(Form::opaque(declared));
        self.expression(
            "{0}",
            Vec::new(),
            Action::Memory { form, count: 1, read: 0, is_guessed: false },
        )
    }

    fn constructed(
        &mut self,
        tag: &str,
        entry: &Entry,
        declared: &Type,
        stage: Stage,
    ) -> Option<NodeId> {
        if let Some(grid) = self.grid(tag) {
            return self.filled(entry, grid);
        }
        let mut alternatives = self.by_makers(entry, stage);
        let is_own_memory = entry.makers.iter().all(|maker| maker.1 == Gives::Value);
        if alternatives.is_empty() && stage == Stage::Bare {
            return (is_own_memory && declared.size > 0).then(|| self.storage(declared));
        }
        // A function that is given memory to initialise may be meant for the result of a maker.
        if stage != Stage::Bare && is_own_memory {
            alternatives.extend(self.by_initialisers(entry, stage));
        }
        let is_blank =
            |tree: NodeId| matches!(&self.actions[tree.0], Action::Object(c) if c.is_blank);
        if !alternatives.iter().all(|each| is_blank(each.1)) {
            alternatives.retain(|each| !is_blank(each.1));
        }
        let start = self.choice(alternatives)?;
        let change = (stage != Stage::Bare).then(|| self.change(entry)).flatten();
        let Some(change) = change else { return Some(start) };
        let most = if self.forest.size(change).total() <= 2 { 8 } else { 4 };
        Some(self.add(Node::Changed { start, change, most }, Action::Plain))
    }

    fn by_makers(&mut self, entry: &Entry, stage: Stage) -> Vec<(String, NodeId)> {
        let (mut made, mut fewest_objects) = (Vec::new(), usize::MAX);
        let name = |at: &Use| &self.program.functions[at.function].name;
        for &(maker, gives) in &entry.makers {
            let function = self.function(maker.function);
            // The one that clears its memory leaves nothing to chance.
            let cleared = function.name.replace("_alloc", "_calloc");
            let has_twin =
                cleared != function.name && entry.makers.iter().any(|m| *name(&m.0) == cleared);
            let objects = catalogue::needs(function).0;
            if has_twin || objects > fewest_objects || made.len() == MAX_CONSTRUCTORS {
                continue;
            }
            let subject =
                (gives == Gives::Out).then(|| (maker.parameter, self.word("&it", Action::Out)));
            let success = if gives == Gives::Out {
                self.success(maker.function, true)
            } else {
                Success(None)
            };
            let Ok(first) = self.call(maker.function, subject, (gives, success)) else { continue };
            let opener =
                entry.openers.get(&maker.function).copied().filter(|_| stage != Stage::Bare);
            let opening = match opener.map(|at| (at, self.acting(at, true))) {
                Some((_, Ok(tree))) => Some(tree),
                Some((at, Err(_))) if entry.initialisers.contains(&at) => continue,
                _ => None,
            };
            let text = if opening.is_some() { "$0 then $1" } else { "$0" };
            let parts = [first].into_iter().chain(opening).map(|tree| (String::new(), tree));
            let class = self.class(entry, None, stage, catalogue::is_blank(function, 0));
            made.push((function.name.clone(), self.expression(text, parts.collect(), class)));
            fewest_objects = objects;
        }
        made
    }

    fn by_initialisers(&mut self, entry: &Entry, stage: Stage) -> Vec<(String, NodeId)> {
        let mut made = Vec::new();
        for &at in &entry.initialisers {
            let function = self.function(at.function);
            // The constructor may be that of a derived class, which takes more memory.
            let declared = pointee(&function.signature.parameters[at.parameter].declared);
            let Some(declared) = declared.filter(|declared| declared.size > 0) else { continue };
            let Ok(call) = self.acting(at, true) else { continue };
            let parts = [self.storage(declared), call].map(|tree| (String::new(), tree));
            let own = declared.tag.as_ref().and_then(|tag| self.catalogue.get(tag));
            let is_blank = catalogue::is_blank(function, 1) && !is_plain(declared);
            let class = self.class(entry, own.and_then(|own| own.destructor), stage, is_blank);
            made.push((function.name.clone(), self.expression("$1", parts.into(), class)));
        }
        made.truncate(MAX_CONSTRUCTORS);
        made
    }

    /// A call on the object that is being built.
    fn acting(&mut self, at: Use, is_initialiser: bool) -> Made {
        let subject = Some((at.parameter, self.word("it", Action::Subject)));
        self.call(at.function, subject, (Gives::Nothing, self.success(at.function, is_initialiser)))
    }

    fn class(
        &mut self,
        entry: &Entry,
        destructor: Option<FunctionId>,
        stage: Stage,
        is_blank: bool,
    ) -> Action {
        let program = self.program;
        let is_getter = |&id: &FunctionId| {
            let function = &program.functions[id];
            function.signature.parameters.len() == 1
                && function.signature.result.as_ref().is_some_and(is_plain)
                && program.reach(id, |_| true).iter().all(|&id| {
                    let sites = program.sites_of(std::slice::from_ref(&id));
                    program.functions[id].keeps_no_state
                        && sites.map(|site| program.site(site)).all(|s| s.fatal.is_none())
                })
        };
        let getters = entry.readers.iter().copied().filter(is_getter).take(MAX_GETTERS);
        let getters = getters
            .filter(|_| stage != Stage::Bare && !is_blank)
            .map(|id| self.routine(id))
            .collect();
        let destructor = destructor.filter(|_| stage != Stage::Doomed).map(|id| self.routine(id));
        Action::Object(Arc::new(Class { getters, destructor, is_blank }))
    }

    fn change(&mut self, entry: &Entry) -> Option<NodeId> {
        let constructors =
            entry.makers.iter().map(|maker| maker.0).chain(entry.initialisers.clone());
        let names: Vec<_> =
            constructors.map(|at| words(&self.function(at.function).name)).collect();
        let mut changes = Vec::new();
        for &at in &entry.changes {
            let function = self.function(at.function);
            // Elsewhere in the list of parameters, the object is more often a workspace.
            let is_its_own = at.parameter == 0
                || names.iter().any(|name| words(&function.name).starts_with(stem(name)));
            let is_opener = entry.openers.values().any(|opener| *opener == at);
            if is_its_own && !is_opener && changes.len() < MAX_KINDS_OF_CHANGE {
                let tree = self.acting(at, false).ok();
                let tree =
                    tree.filter(|&tree| self.forest.size(tree).total() <= MAX_SLOTS_OF_CHANGE);
                changes.extend(tree.map(|tree| (function.name.clone(), tree)));
            }
        }
        self.choice(changes)
    }

    /// How to make and fill the object with this tag, if it is a vector or a matrix.
    pub(super) fn grid(&mut self, tag: &str) -> Option<Arc<Grid>> {
        if !self.grids.contains_key(tag) {
            let entry = self.catalogue.get(tag)?;
            let grid = entry.makers.iter().find_map(|maker| self.grid_of(entry, *maker));
            self.grids.insert(tag.to_owned(), grid.map(Arc::new));
        }
        self.grids[tag].clone()
    }

    fn grid_of(&mut self, entry: &Entry, (maker, gives): (Use, Gives)) -> Option<Grid> {
        let signature = &self.function(maker.function).signature;
        let (count, name) =
            (signature.parameters.len(), words(&self.function(maker.function).name));
        let is_size = |p: &Parameter| matches!(p.declared.kind, Kind::Signed | Kind::Unsigned);
        if gives != Gives::Pointer
            || !(1..=2).contains(&count)
            || !signature.parameters.iter().all(is_size)
        {
            return None;
        }
        let find = |ids: &mut dyn Iterator<Item = FunctionId>, verbs: &[&str], more| {
            ids.map(|id| (id, self.function(id))).find(|(_, function)| {
                let own = words(&function.name);
                let rest = own.iter().filter(|word| !stem(&name).contains(word));
                rest.map(String::as_str)
                    .eq(verbs.iter().copied().filter(|v| own.iter().any(|w| w == v)))
                    && own.len() == stem(&name).len() + 1
                    && is_indexed(function, count, more)
            })
        };
        let first = entry.changes.iter().filter(|at| at.parameter == 0).map(|at| at.function);
        let (setter, setting) = find(&mut first.clone(), &["set", "put"], 1)?;
        let element = &setting.signature.parameters[count + 1].declared;
        Form::of(element).filter(|_| is_plain(element))?;
        let getter = find(&mut entry.readers.iter().copied().chain(first), &["get", "at"], 0);
        let getter = getter.filter(|(_, function)| {
            function
                .signature
                .result
                .as_ref()
                .is_some_and(|r| r.size == element.size && is_plain(r))
        });
        let fields = match &pointee(signature.result.as_ref()?)?.kind {
            Kind::Struct { fields, .. } => &fields[..],
            _ => &[],
        };
        let extents = fields.iter().filter(|field| names_an_extent(&field.name));
        let extents = extents.filter_map(|field| Some((field.offset, scalar(&field.declared)?)));
        let extents: Vec<_> = extents.filter(|extent| !extent.1.is_float()).take(count).collect();
        Some(Grid {
            maker: self.routine(maker.function),
            setter: self.routine(setter),
            getter: getter.map(|getter| self.routine(getter.0)),
            extents: if extents.len() == count { extents } else { Vec::new() },
        })
    }

    /// A vector or a matrix with searched elements, or else what a conversion makes of one.
    fn filled(&mut self, entry: &Entry, grid: Arc<Grid>) -> Option<NodeId> {
        let most = SIDES[grid.dimensions() - 1];
        let (size, element) = (self.size(most), self.record("", &grid.element().declared).ok()?);
        let sizes = grid.maker.parameters.iter().map(|p| (p.0.clone(), size)).collect();
        let maker = grid.maker.name.clone();
        let tree =
            self.add(Node::Grid { maker: maker.clone(), sizes, element, most }, Action::Grid(grid));
        let mut alternatives = vec![(maker, tree)];
        for &id in entry.converters.iter().take(MAX_CONSTRUCTORS) {
            let converted = self.call(id, Some((0, tree)), (Gives::Pointer, Success(None)));
            alternatives.extend(converted.map(|tree| (self.function(id).name.clone(), tree)));
        }
        self.choice(alternatives)
    }
}
