//! Makes a tree for each parameter of each C and C++ function that takes more than numbers.

mod instances;
mod values;

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::catalogue::{self, Use};
use super::form::{self, Cell, Form, is_plain, is_writable, pointee};
use super::recipes::{Action, Gives, Objects, Success};
use super::routine::{Grid, Routine};
use crate::driver::exchange::RAW_BYTES;
use crate::driver::{Call, Parameter, Passing, Plan, Source};
use crate::program::{self, Function, FunctionId, Kind, Program};
use crate::report::Language;
use crate::tree::{Expression, Forest, Node, NodeId, Place};

/// The calls of all the functions that take objects or callbacks.
pub(crate) struct Planned {
    pub plan: Plan,
    pub objects: Objects,
    /// The function that each call of the plan is of.
    pub functions: Vec<FunctionId>,
    /// For each of the others, the name of the parameter in the way and what is wrong with it.
    pub obstacles: HashMap<FunctionId, (String, String)>,
}

/// A tree, or why there is none.
type Made = Result<NodeId, String>;

struct Planner<'p> {
    program: &'p Program,
    catalogue: &'p BTreeMap<String, catalogue::Entry>,
    forest: Forest,
    actions: Vec<Action>,
    routines: HashMap<FunctionId, Arc<Routine>>,
    /// The trees that need no second copy, by a name that says what they are.
    shared: HashMap<String, NodeId>,
    grids: HashMap<String, Option<Arc<Grid>>>,
    /// The tags of the objects that are being planned, from the outermost.
    unfinished: Vec<String>,
}

pub(crate) fn plan(program: &Program) -> Planned {
    let catalogue = &catalogue::of(program);
    let mut planner = Planner {
        program,
        catalogue,
        forest: Forest::default(),
        actions: Vec::new(),
        routines: HashMap::new(),
        shared: HashMap::new(),
        grids: HashMap::new(),
        unfinished: Vec::new(),
    };
    let mut ids = Vec::from_iter(0..program.functions.len());
    ids.retain(|&id| planner.takes_objects(&program.functions[id]));
    ids.sort_by_key(|&id| &program.functions[id].name);
    let (mut calls, mut functions, mut obstacles) = (Vec::new(), Vec::new(), HashMap::new());
    for id in ids {
        match planner.entry(id) {
            Ok(call) => {
                calls.push(call);
                functions.push(id);
            }
            Err(obstacle) => drop(obstacles.insert(id, obstacle)),
        }
    }
    let entries = functions.iter().map(|&id| planner.routine(id)).collect();
    let Planner { forest, actions, .. } = planner;
    let with_children = |(index, action)| {
        let children = forest.children(NodeId(index), Place::default());
        (action, children.into_iter().map(|(_, child, at)| (child, at)).collect())
    };
    let nodes = actions.into_iter().enumerate().map(with_children).collect();
    let objects = Objects { nodes, constants: program.constants.clone(), entries };
    Planned { plan: Plan { forest, calls, ..Plan::default() }, objects, functions, obstacles }
}

fn name_of(parameter: &program::Parameter, index: usize) -> String {
    if parameter.name.is_empty() { format!("arg{index}") } else { parameter.name.clone() }
}

fn is_output(declared: &program::Type) -> bool {
    is_writable(declared) && pointee(declared).is_some_and(is_plain)
}

impl Planner<'_> {
    fn takes_objects(&self, function: &Function) -> bool {
        let is_object = |parameter: &program::Parameter| match pointee(&parameter.declared) {
            Some(element) => !is_plain(element) || self.needs_its_constructor(function, parameter),
            None => !is_plain(&parameter.declared),
        };
        function.language != Language::Rust
            && function.file.is_some()
            && function.signature.obstacle.is_none()
            && function.signature.parameters.iter().any(is_object)
    }

    fn entry(&mut self, id: FunctionId) -> Result<Call, (String, String)> {
        let function = &self.program.functions[id];
        let mut parameters = Vec::new();
        for (index, parameter) in function.signature.parameters.iter().enumerate() {
            let name = name_of(parameter, index);
            let made = self.argument(Use { function: id, parameter: index }, true);
            let tree = made.map_err(|why| (name.clone(), why))?;
            let is_read = is_writable(&parameter.declared)
                && catalogue::leaves_usable(function)
                && self.is_readable(tree);
            let tree = self.or_null(parameter, tree);
            let declared = parameter.declared.name.clone();
            parameters.push(Parameter { name, declared, tree, passing: Passing::Value, is_read });
        }
        let result = self.routine(id).result.clone();
        let floats = result.iter().flat_map(Form::numbers).filter(|number| number.1.is_float());
        let file = function.file.map(|file| self.program.files[file].clone()).unwrap_or_default();
        let (name, line) = (function.name.clone(), function.line);
        Ok(Call {
            conditions: Vec::new(),
            symbol: function.symbol.clone(),
            source: Source { name, file, line, last_line: line },
            parameters,
            floats: floats.map(|number| number.1.kind()).collect(),
            is_read: result.is_some_and(|result| !result.leaves.is_empty()),
            ..Call::default()
        })
    }

    /// `tree`, or else null if the function tests the parameter for that.
    fn or_null(&mut self, parameter: &program::Parameter, tree: NodeId) -> NodeId {
        let is_pointer = matches!(parameter.declared.kind, Kind::Pointer { single: false, .. });
        if !parameter.tests_null || !is_pointer || matches!(self.actions[tree.0], Action::Null) {
            return tree;
        }
        let null = ("NULL".to_owned(), self.null());
        self.add(Node::Choice(vec![("given".to_owned(), tree), null]), Action::Plain)
    }

    /// Whether anything can be read of what the tree makes.
    fn is_readable(&self, tree: NodeId) -> bool {
        match (&self.actions[tree.0], self.forest.node(tree)) {
            (Action::Memory { read, .. }, _) => *read > 0,
            (Action::Grid(grid), _) => grid.getter.is_some(),
            (Action::Object(class), _) => !class.getters.is_empty(),
            (_, Node::Choice(alternatives)) => self.is_readable(alternatives[0].1),
            (_, Node::Changed { start, .. }) => self.is_readable(*start),
            _ => false,
        }
    }

    fn routine(&mut self, id: FunctionId) -> Arc<Routine> {
        let function = &self.program.functions[id];
        let make = || {
            let passed = |(index, parameter): (usize, &program::Parameter)| {
                let declared = &parameter.declared;
                let is_spelt_out = pointee(declared).is_some() || values::is_record(declared);
                let form = Form::of(declared).filter(|_| is_spelt_out);
                (name_of(parameter, index), parameter.offset, form.unwrap_or(Form::copy(declared)))
            };
            let result = function.signature.result.as_ref().map(|declared| {
                let is_open = |form: &Form| {
                    let is_pointer = form.leaves.iter().all(|leaf| leaf.cell == Cell::Pointer);
                    form.size() <= RAW_BYTES && (!is_pointer || pointee(declared).is_some())
                };
                Form::of(declared).filter(is_open).unwrap_or_else(|| Form::opaque(declared))
            });
            Arc::new(Routine {
                function: id,
                name: function.name.clone(),
                symbol: function.symbol.clone(),
                is_in_header: function.is_in_header && function.language == Language::C,
                parameters: function.signature.parameters.iter().enumerate().map(passed).collect(),
                result,
            })
        };
        self.routines.entry(id).or_insert_with(make).clone()
    }

    fn add(&mut self, node: Node, action: Action) -> NodeId {
        self.actions.push(action);
        self.forest.add(node)
    }

    /// `text` has `$0`, `$1` and so on for the parts.
    fn expression(&mut self, text: &str, parts: Vec<(String, NodeId)>, action: Action) -> NodeId {
        self.add(Node::Expression(Expression::plain(text, parts)), action)
    }

    /// The tree with this `key`, which is made at most once.
    fn once(&mut self, key: String, make: impl FnOnce(&mut Self) -> Made) -> Made {
        if let Some(&known) = self.shared.get(&key) {
            return Ok(known);
        }
        make(self).inspect(|&id| _ = self.shared.insert(key, id))
    }

    fn leaf(&mut self, key: String, node: Node, action: Action) -> NodeId {
        let known = self.shared.get(&key).copied();
        let id = known.unwrap_or_else(|| self.add(node, action));
        self.shared.insert(key, id);
        id
    }

    fn word(&mut self, text: &str, action: Action) -> NodeId {
        let node = Node::Expression(Expression::plain(text.replace('$', "$$"), Vec::new()));
        self.leaf(format!("word {text} {action:?}"), node, action)
    }

    fn null(&mut self) -> NodeId {
        self.word("NULL", Action::Null)
    }

    fn choice(&mut self, mut alternatives: Vec<(String, NodeId)>) -> Option<NodeId> {
        alternatives.truncate(crate::tree::MAX_ALTERNATIVES);
        match &alternatives[..] {
            [] => None,
            [only] => Some(only.1),
            _ => Some(self.add(Node::Choice(alternatives), Action::Plain)),
        }
    }

    /// A call of a function. The `subject` is the parameter that takes or gives the object.
    fn call(
        &mut self,
        id: FunctionId,
        subject: Option<(usize, NodeId)>,
        (gives, success): (Gives, Success),
    ) -> Made {
        let function = &self.program.functions[id];
        let mut parts = Vec::new();
        for (index, parameter) in function.signature.parameters.iter().enumerate() {
            parts.push(match subject.filter(|subject| subject.0 == index) {
                Some((_, tree)) => (String::new(), tree),
                None => {
                    let tree = match self.argument(Use { function: id, parameter: index }, false) {
                        // A constructor's options, such as a name or a place for an error, are left out.
                        Err(_) if parameter.tests_null => self.null(),
                        Ok(_) if parameter.tests_null && is_output(&parameter.declared) => {
                            self.null()
                        }
                        Ok(tree) if form::tag(&parameter.declared).is_none() => {
                            self.or_null(parameter, tree)
                        }
                        made => made?,
                    };
                    (name_of(parameter, index), tree)
                }
            });
        }
        let has_this = function.signature.parameters.first().is_some_and(|p| p.name == "this");
        let list = (usize::from(has_this)..parts.len()).map(|index| format!("${index}"));
        let name = crate::declarations::declared_name(&function.name).replace('$', "$$");
        let name = match &function.member {
            Some(member) if member.role == program::MemberRole::Constructor => member.class.clone(),
            _ if has_this => {
                let own = crate::program::bare(&function.name);
                format!(
                    "$0.{}",
                    own.split('(')
                        .next()
                        .unwrap_or_default()
                        .rsplit("::")
                        .next()
                        .unwrap_or_default()
                )
            }
            _ => name,
        };
        let text = format!("{name}({})", list.collect::<Vec<_>>().join(", "));
        let routine = self.routine(id);
        Ok(self.expression(&text, parts, Action::Call { routine, gives, success }))
    }

    /// What the result of a call must be. An initialiser's integer is taken for a status even if
    /// it is not a constant.
    fn success(&self, id: FunctionId, is_initialiser: bool) -> Success {
        let signature = &self.program.functions[id].signature;
        let result = signature.result.as_ref().filter(|result| {
            form::scalar(result).is_some_and(|scalar| !scalar.is_float()) && result.size <= 4
        });
        Success(result.and_then(|result| match result.kind {
            Kind::Bool => is_initialiser.then_some(1),
            _ if is_initialiser => signature.last_result.filter(|last| *last == 1).or(Some(0)),
            _ => signature.last_result.filter(|last| *last == 0),
        }))
    }
}
