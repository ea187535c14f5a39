//! Callbacks: one curve of the family, applied to whatever numbers come in.
//!
//! Call the curve `g` and the inputs `x`, with the elements of arrays before single numbers. A
//! float result is the sum of `g` over the inputs. Element `i` of an output is `g(x[i])`, where the
//! inputs repeat if there are too few. An output matrix has those on its diagonal, and zeros
//! elsewhere. An integer result is a status: 1 if that sum is NaN, and otherwise 0.

use std::sync::Arc;

use super::form::{is_writable, pointee, scalar};
use super::routine::Grid;
use crate::inputs::scalar::Scalar;
use crate::program::{Kind, Type};

/// What a callback does with one parameter.
#[derive(Debug)]
pub(crate) enum Role {
    Float(Scalar),
    /// It is the length of the arrays if `is_count`, and is otherwise ignored.
    Integer {
        scalar: Scalar,
        is_count: bool,
    },
    Ignored,
    Input(Scalar),
    Output {
        scalar: Scalar,
        is_matrix: bool,
    },
    InputGrid(Arc<Grid>),
    OutputGrid(Arc<Grid>),
}

#[derive(Debug)]
pub(crate) struct Prototype {
    pub roles: Vec<Role>,
    pub result: Option<Scalar>,
}

/// A callback at one point of the search.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Callback<'o> {
    pub prototype: &'o Prototype,
    /// An index into the family.
    pub curve: usize,
    pub coefficients: [f64; 3],
    /// The length of its arrays, if a size stands beside it.
    pub length: Option<u64>,
}

impl Callback<'_> {
    /// Further inputs are ignored.
    pub const MAX_INPUTS: usize = 16;
    /// How many one call can have.
    pub const MAX: usize = 8;
    /// So many integers and pointers, and so many floats, arrive in registers on every machine.
    pub const REGISTERS: usize = 6;
}

fn float(declared: &Type) -> Option<Scalar> {
    scalar(declared).filter(|scalar| matches!(scalar, Scalar::F32 | Scalar::F64))
}

impl Prototype {
    /// For a function that is called `name` and has these `types`, the result's first. `None` if it
    /// has no float to go by, or none to give and some other result.
    pub(super) fn of(
        name: &str,
        types: &[Type],
        mut grid: impl FnMut(&str) -> Option<Arc<Grid>>,
    ) -> Option<Self> {
        let (result, parameters) = types.split_first()?;
        let result = match result.size {
            0 => None,
            _ => Some(scalar(result).filter(|scalar| *scalar != Scalar::F80)?),
        };
        let (mut roles, mut is_matrix) = (Vec::<Role>::new(), name.to_lowercase().contains("jac"));
        for declared in parameters {
            // Old code leaves out `const`, but a function must have something to go by.
            let is_output = is_writable(declared) && roles.iter().any(Role::is_input);
            roles.push(match (pointee(declared), scalar(declared)) {
                (None, Some(scalar)) if scalar.is_float() => Role::Float(float(declared)?),
                (None, Some(scalar)) => {
                    let follows_array = matches!(roles.last(), Some(Role::Input(_)));
                    let is_count = follows_array && !matches!(declared.kind, Kind::Enum { .. });
                    Role::Integer { scalar, is_count }
                }
                (None, None) => return None,
                (Some(element), _) => {
                    let grid = element.tag.as_deref().and_then(&mut grid).filter(|grid| {
                        let is_float = float(&grid.element().declared).is_some();
                        is_float && !grid.extents.is_empty() && grid.getter.is_some()
                    });
                    match (float(element), grid) {
                        (Some(scalar), _) if is_output => {
                            Role::Output { scalar, is_matrix: std::mem::take(&mut is_matrix) }
                        }
                        (Some(scalar), _) => Role::Input(scalar),
                        (_, Some(grid)) if is_output => Role::OutputGrid(grid),
                        (_, Some(grid)) if grid.dimensions() == 1 => Role::InputGrid(grid),
                        _ => Role::Ignored,
                    }
                }
            });
        }
        let floats = roles.iter().filter(|role| matches!(role, Role::Float(_))).count();
        let fits = floats.max(roles.len() - floats) <= Callback::REGISTERS;
        let prototype = Self { roles, result };
        // A comparison or a test that always gave 0 would break its caller's assumptions.
        let is_honest = prototype.computes() || prototype.result.is_none();
        (fits && is_honest).then_some(prototype)
    }

    /// Whether it has a float to go by, and one to give.
    pub fn computes(&self) -> bool {
        let is_output = |role: &Role| matches!(role, Role::Output { .. } | Role::OutputGrid(_));
        self.roles.iter().any(Role::is_input)
            && (self.result.as_ref().is_some_and(Scalar::is_float)
                || self.roles.iter().any(is_output))
    }

    /// Whether its output arrays are as long as its inputs. Otherwise each is one number.
    pub fn has_arrays(&self) -> bool {
        self.roles.iter().any(|role| matches!(role, Role::Input(_)))
    }

    pub(super) fn grids(&self) -> impl Iterator<Item = &Grid> {
        self.roles.iter().filter_map(|role| match role {
            Role::InputGrid(grid) | Role::OutputGrid(grid) => Some(&**grid),
            _ => None,
        })
    }
}

impl Role {
    fn is_input(&self) -> bool {
        matches!(self, Self::Float(_) | Self::Input(_) | Self::InputGrid(_))
    }
}
