//! The arguments of each kind of entry.

use super::super::errors::{Errors, Place};
use super::super::syntax::{Attribute, Def, Engine, Entry, Holds, Kind, Number, Overflow, Part};
use super::number::{missing, number};
use super::tokens::{flatten, fragment, is_punct, split_commas, stream, text, unwrap_invisible};
use metapool_core::layout::Growth;
use metapool_core::layout::rules::Quantity;
use proc_macro2::{Ident, TokenStream, TokenTree};

/// The keyword of every entry, with the usage that error messages show for it.
const FORMS: [(&str, &str); 10] = [
    ("def", "def(FUNCTION, COUNT, STEP; PIVOT, ..)"),
    ("align", "align(SIZE)"),
    ("threads", "threads(COUNT)"),
    ("heap", "heap(SIZE)"),
    ("keep", "keep(SIZE)"),
    ("overflow", "overflow(system)`, `overflow(ENGINE, SIZE)` or `overflow(set, Other)"),
    ("component", "component(name: Type, CAPACITY)"),
    ("region", "region(name: ENGINE, SIZE)"),
    ("budget", "budget(SIZE)"),
    ("on_failure", "on_failure(path)"),
];

const OVERFLOW_SOURCES: [&str; 7] =
    ["system", "set", "tlsf", "buddy", "slab", "segregated", "free_tree"];

/// Parses `keyword(arguments)`. A misspelt keyword is reported, and the entry is parsed as the one
/// that was probably meant. Errors in its arguments are then dropped, since the guess may be wrong.
pub fn entry(
    docs: Vec<Attribute>,
    keyword: &Ident,
    arguments: TokenStream,
    place: Place,
    errors: &mut Errors,
) -> Option<Entry> {
    let choices = FORMS.map(|form| (form.0, form));
    let (meant, form) =
        errors.choose(keyword.span().into(), "entry", &keyword.to_string(), &choices)?;
    let discarded = &mut Errors::default();
    let errors = if keyword == meant { errors } else { discarded };
    let mut reader = Reader { place, form: form.to_owned(), errors };

    let tokens = Vec::from_iter(arguments);
    let kind = match meant {
        "def" => Kind::Def(reader.def(&tokens)),
        "align" => Kind::Align(reader.only_number(Quantity::Alignment, &tokens)),
        "threads" => Kind::Threads(reader.only_number(Quantity::Threads, &tokens)),
        "heap" => Kind::Heap(reader.only_number(Quantity::HeapSize, &tokens)),
        "keep" => Kind::Keep(reader.only_number(Quantity::Keep, &tokens)),
        "budget" => Kind::Budget(reader.only_number(Quantity::Budget, &tokens)),
        "on_failure" => Kind::OnFailure(reader.on_failure(&tokens)),
        "overflow" => Kind::Overflow(reader.overflow(&tokens)),
        _ => Kind::Part(reader.part(meant == "component", docs, &tokens)),
    };
    Some(Entry { place, keyword: meant, kind })
}

type Arguments<'a> = [&'a [TokenTree]];

/// Parses the arguments of one entry.
struct Reader<'a> {
    place: Place,
    form: String,
    errors: &'a mut Errors,
}

impl Reader<'_> {
    /// Reports `fault` at the tokens `at`, or at the whole entry if there are none, and shows the
    /// correct usage.
    fn report(&mut self, at: &[TokenTree], fault: &str) {
        self.errors.add(self.place.narrow(at), format!("{fault}; write `{}`", self.form));
    }

    /// Reads one number for each of `quantities`, and reports too few or too many arguments.
    fn numbers<const N: usize>(
        &mut self,
        quantities: [Quantity; N],
        arguments: &Arguments<'_>,
    ) -> [Number; N] {
        if let Some(absent) = quantities.get(arguments.len()) {
            self.report(&[], &format!("the {} is missing", absent.name()));
        } else if let Some(extra) = arguments.get(N) {
            self.report(extra, "there are too many arguments");
        }
        std::array::from_fn(|index| match arguments.get(index) {
            Some(tokens) => number(quantities[index], tokens, self.place, self.errors),
            None => missing(quantities[index], self.place),
        })
    }

    fn only_number(&mut self, quantity: Quantity, tokens: &[TokenTree]) -> Number {
        let [number] = self.numbers([quantity], &split_commas(tokens, false));
        number
    }

    /// Parses the first argument as one of `choices`, and returns it with the remaining arguments.
    fn choose<'a, T: Copy>(
        &mut self,
        what: &str,
        arguments: &'a Arguments<'a>,
        choices: &[(&str, T)],
    ) -> (Option<T>, &'a Arguments<'a>) {
        let (first, rest) = arguments.split_first().unwrap_or((&(&[] as &[TokenTree]), &[]));
        let word = unwrap_invisible(first);
        (self.errors.choose(self.place.narrow(&word), what, &text(&word), choices), rest)
    }

    fn def(&mut self, tokens: &[TokenTree]) -> Def {
        let text = format!("def({})", text(tokens));
        let semicolon = tokens.iter().position(|token| is_punct(token, ';'));
        let Some(semicolon) = semicolon else {
            self.report(&[], "a `;` must come between the step and the pivots");
            let (count, step) =
                (missing(Quantity::Blocks, self.place), missing(Quantity::Step, self.place));
            return Def { growth: None, count, step, pivots: Vec::new(), text };
        };
        let head = split_commas(&tokens[..semicolon], false);
        let (growth, head) = self.choose("capacity function", &head, &Growth::NAMED);
        let [count, step] = self.numbers([Quantity::Blocks, Quantity::Step], head);
        let pivots: Vec<Number> = split_commas(&tokens[semicolon + 1..], false)
            .into_iter()
            .map(|pivot| number(Quantity::Pivot, pivot, self.place, self.errors))
            .collect();
        if pivots.is_empty() {
            self.report(&tokens[semicolon..], "a def needs at least one pivot");
        }
        Def { growth, count, step, pivots, text }
    }

    fn on_failure(&mut self, tokens: &[TokenTree]) -> Option<TokenStream> {
        let path = match &*split_commas(tokens, false) {
            [only] => unwrap_invisible(only),
            _ => tokens.to_vec(),
        };
        let expected =
            "the path of a `fn(metapool::Failure)`, as in `on_failure(log::out_of_memory)`";
        fragment::<syn::ExprPath>(&path, self.place.narrow(&path), expected, self.errors)
    }

    fn overflow(&mut self, tokens: &[TokenTree]) -> Option<Overflow> {
        let arguments = split_commas(tokens, false);
        let choices = OVERFLOW_SOURCES.map(|name| (name, name));
        let (source, arguments) = self.choose("overflow source", &arguments, &choices);
        if source? == "system" {
            self.numbers([], arguments);
            return Some(Overflow::System);
        }
        if source? == "set" {
            return self.next_set(split_commas(tokens, true).get(1..).unwrap_or_default());
        }
        self.form = format!("overflow({}, SIZE)", source?);
        let [size] = self.numbers([Quantity::OverflowSize], arguments);
        Some(Overflow::Engine(source?, size))
    }

    fn next_set(&mut self, arguments: &Arguments<'_>) -> Option<Overflow> {
        self.form = "overflow(set, Other)".to_owned();
        self.numbers([], arguments.get(1..).unwrap_or_default());
        let written = unwrap_invisible(arguments.first().copied().unwrap_or_default());
        let place = self.place.narrow(&written);
        let expected = format!("the name of another set; write `{}`", self.form);
        let ty = fragment::<syn::Type>(&written, place, &expected, self.errors)?;
        Some(Overflow::Set { ty, text: text(&written), place })
    }

    fn part(
        &mut self,
        is_component: bool,
        docs: Vec<Attribute>,
        tokens: &[TokenTree],
    ) -> Option<Part> {
        let (first, rest) = tokens.split_at(tokens.len().min(1));
        let [TokenTree::Ident(name)] = &*flatten(stream(first)) else {
            self.report(first, "the name is missing");
            return None;
        };
        let (holds, numbers) = match rest {
            _ if name.to_string().starts_with('$') => {
                self.report(first, "the name is missing");
                return None;
            }
            [colon, rest @ ..] if is_punct(colon, ':') && is_component => self.component(rest),
            [colon, rest @ ..] if is_punct(colon, ':') => self.region(name, rest),
            _ => {
                self.report(first, "a name and a `:` must come first");
                (None, Vec::new())
            }
        };
        Some(Part { docs, name: name.clone(), holds, numbers })
    }

    fn component(&mut self, tokens: &[TokenTree]) -> (Option<Holds>, Vec<Number>) {
        let arguments = split_commas(tokens, true);
        let written = unwrap_invisible(arguments.first().copied().unwrap_or_default());
        let place = self.place.narrow(&written);
        let expected = format!("a type; write `{}`", self.form);
        let Some(ty) = fragment::<syn::Type>(&written, place, &expected, self.errors) else {
            return (None, Vec::new());
        };
        let numbers = self.numbers([Quantity::Capacity], arguments.get(1..).unwrap_or_default());
        (Some(Holds::Component { ty, text: text(&written), place }), numbers.into())
    }

    fn region(&mut self, name: &Ident, tokens: &[TokenTree]) -> (Option<Holds>, Vec<Number>) {
        let arguments = split_commas(tokens, false);
        let choices = Engine::ALL.map(|engine| (engine.keyword, engine));
        let (Some(mut engine), arguments) = self.choose("engine", &arguments, &choices) else {
            return (None, Vec::new());
        };
        let extra = match engine.extra {
            None => "",
            Some(Quantity::BlockSize) => ", BLOCK_SIZE",
            Some(_) => ", MAX_ALLOCATIONS",
        };
        self.form = format!("region({name}: {}, SIZE{extra})", engine.keyword);
        let mut numbers: Vec<Number> = match engine.extra {
            None => self.numbers([Quantity::RegionSize], arguments).into(),
            Some(extra) => self.numbers([Quantity::RegionSize, extra], arguments).into(),
        };
        if engine.keyword == Engine::OFFSET.keyword {
            match numbers[0].literal() {
                Some(size) if size > u32::MAX.into() => engine = Engine::OFFSET64,
                _ => numbers[0].quantity = Quantity::OffsetSize,
            }
        }
        (Some(Holds::Region(engine)), numbers)
    }
}
