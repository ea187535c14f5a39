//! What the names in a C library say of its functions and parameters, by common convention.

/// The words of a name in lower case, whether underscores or capitals part them. Namespaces and
/// whatever tells overloads apart are left out.
pub(super) fn words(name: &str) -> Vec<String> {
    let name = crate::declarations::declared_name(name).rsplit("::").next().unwrap_or_default();
    let (mut words, mut last) = (Vec::<String>::new(), '_');
    for letter in name.chars() {
        if letter != '_' && (last == '_' || letter.is_uppercase() && last.is_lowercase()) {
            words.push(String::new());
        }
        words.last_mut().filter(|_| letter != '_').into_iter().for_each(|word| {
            word.extend(letter.to_lowercase());
        });
        last = letter;
    }
    words
}

/// What a function does to an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verb {
    Makes,
    Initialises,
    Frees,
    Copies,
}

impl Verb {
    fn of(word: &str) -> Option<Self> {
        Some(match word {
            "alloc" | "calloc" | "malloc" | "allocate" | "new" | "create" | "make" | "open"
            | "construct" | "build" => Self::Makes,
            "init" | "initialize" | "initialise" | "setup" => Self::Initialises,
            "free" | "destroy" | "delete" | "del" | "release" | "close" | "dispose" | "cleanup"
            | "clear" | "deinit" | "uninit" | "fini" | "finalize" | "unref" | "dealloc"
            | "term" | "terminate" => Self::Frees,
            "clone" | "copy" | "dup" => Self::Copies,
            _ => return None,
        })
    }

    pub fn is_in(self, words: &[String]) -> bool {
        words.iter().any(|word| Self::of(word) == Some(self))
    }
}

/// The words that name the type in the name of a constructor: `ring` in `ring_new_empty`, and in
/// `new_ring`.
pub(super) fn stem(words: &[String]) -> &[String] {
    match words.iter().position(|word| Verb::of(word).is_some()) {
        Some(0) => &words[1..],
        Some(verb) => &words[..verb],
        None => words,
    }
}

pub(super) fn names_a_count(name: &str) -> bool {
    let name = name.to_lowercase();
    name == "n"
        || ["n_", "num", "len"].iter().any(|start| name.starts_with(start))
        || ["len", "length", "count", "size"].iter().any(|end| name.ends_with(end))
}

/// A count that can only be the length of an array. An `int n` may be a degree, or the side of a matrix.
pub(super) fn names_a_length(name: &str) -> bool {
    let words = words(name);
    let says = |word: &String| ["len", "length", "count", "size"].contains(&&**word);
    words.last().is_some_and(says)
}

/// A count, or another extent of an object: `rows`, `size2`, `dim`, `lda`.
pub(super) fn names_an_extent(name: &str) -> bool {
    let name = name.to_lowercase();
    let name = name.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_');
    names_a_count(name)
        || ["m", "nx", "ny", "nz", "order", "lda", "ldb", "ldc", "tda"].contains(&name)
        || ["rows", "cols", "columns", "dim", "dims", "dimension", "width", "height", "capacity"]
            .iter()
            .any(|end| name.ends_with(end))
}

pub(super) fn names_a_stride(name: &str) -> bool {
    let name = name.to_lowercase();
    name.contains("stride") || name.starts_with("inc")
}

#[test]
fn the_stem_of_a_constructor_names_its_type() {
    let table = [
        ("ring_new_empty", "ring"),
        ("newRingBuffer", "ring buffer"),
        ("geo::Grid_Create(int)", "grid"),
        ("__la_matrix_alloc", "la matrix"),
        ("identity", "identity"),
    ];
    for (name, expected) in table {
        assert_eq!(stem(&words(name)).join(" "), expected);
    }
}
