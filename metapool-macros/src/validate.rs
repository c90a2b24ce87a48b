//! Applies the layout rules, and keeps the entries that pass.

use super::errors::{Errors, Place};
use super::syntax::{self, Entry, Head, Kind, Number, Overflow, Part, Value};
use metapool_core::layout::{self, Growth, MAX_CLASSES, MIN_ALIGN, rules};
use proc_macro2::TokenStream;
use std::collections::{HashMap, HashSet};
use syn::ext::IdentExt;

/// A set that is ready to be emitted. If it has errors, it is a stand-in made of its valid entries.
pub struct Set {
    pub head: Head,
    /// The valid defs, in order of stride.
    pub defs: Vec<Def>,
    /// The least alignment of every block.
    pub align: u64,
    pub threads: Option<Number>,
    /// The heap and its size, which may be invalid.
    pub heap: Option<(Place, Number)>,
    pub keep: Option<(Place, Number)>,
    pub budget: Option<Number>,
    pub on_failure: Option<TokenStream>,
    pub overflow: Option<(Place, Overflow)>,
    /// All components and regions. Invalid ones are kept, because their `take_` methods must still
    /// exist.
    pub parts: Vec<(Place, Part)>,
    /// The numbers that are const expressions, which only const evaluation can check. Those of
    /// invalid entries are included.
    pub expressions: Vec<Number>,
    pub errors: Errors,
}

/// A def whose strides are valid.
pub struct Def {
    pub place: Place,
    pub growth: Growth,
    pub count: Number,
    pub step: usize,
    pub pivots: Vec<usize>,
    /// The entry as text, for messages.
    pub text: String,
}

impl Def {
    /// Converts the def for the layout rules. A count that is a const expression is not known yet,
    /// and is taken as 1.
    pub fn layout(&self) -> layout::Def<'_> {
        let base_count = self.count.literal().unwrap_or(1);
        layout::Def { growth: self.growth, base_count, step: self.step, pivots: &self.pivots }
    }
}

/// Validates the sets of one call.
pub fn sets(sets: Vec<syntax::Set>) -> Vec<Set> {
    let mut names = HashSet::new();
    let validate = |syntax::Set { mut head, entries, mut errors }| {
        // Two sets under `cfg` may share a name if only one is enabled. If both are, the compiler
        // reports it.
        if head.named("cfg").next().is_none()
            && let Some(name) = &head.name
            && !names.insert(name.unraw().to_string())
        {
            errors.add(head.place, format!("the set `{name}` is declared twice; rename one"));
            head.name = None;
        }
        Set::new(head, entries, errors)
    };
    let mut sets: Vec<Set> = sets.into_iter().map(validate).collect();
    break_cycles(&mut sets);
    sets
}

/// Refuses sets of this call that overflow into themselves, however indirectly. The compiler refuses
/// such a cycle across calls, or under `cfg`.
fn break_cycles(sets: &mut [Set]) {
    let name = |set: &Set| Some(set.head.name.as_ref()?.to_string());
    let is_certain = |set: &Set| set.head.named("cfg").next().is_none();
    let by_name: HashMap<String, usize> = (sets.iter().enumerate())
        .filter_map(|(index, set)| Some((name(set).filter(|_| is_certain(set))?, index)))
        .collect();
    let next: Vec<Option<usize>> = (sets.iter().enumerate())
        .map(|(index, set)| match &set.overflow {
            Some((_, Overflow::Set { text, .. })) if text == "Self" => Some(index),
            Some((_, Overflow::Set { text, .. })) => by_name.get(text).copied(),
            _ => None,
        })
        .collect();
    // Each walk marks the sets that it is the first to reach, so all of them take linear time.
    let mut reached_from = vec![None; sets.len()];
    for start in 0..sets.len() {
        let mut at = Some(start);
        while let Some(index) = at.filter(|&index| reached_from[index].is_none()) {
            (reached_from[index], at) = (Some(start), next[index]);
        }
        if let Some(index) = at.filter(|&index| reached_from[index] == Some(start))
            && let Some((_, Overflow::Set { place, .. })) = sets[index].overflow.take()
        {
            let message = format!(
                "this leads back to `{}`, so a request would go round for ever; \
                 end the chain with a set that has no `overflow(set, ..)`",
                name(&sets[index]).unwrap_or_default()
            );
            sets[index].errors.add(place, message);
        }
    }
}

impl Set {
    fn new(head: Head, entries: Vec<Entry>, errors: Errors) -> Self {
        let mut set = Self {
            head,
            defs: Vec::new(),
            align: MIN_ALIGN as u64,
            threads: None,
            heap: None,
            keep: None,
            budget: None,
            on_failure: None,
            overflow: None,
            parts: Vec::new(),
            expressions: Vec::new(),
            errors,
        };
        let has_memory = |entry: &Entry| {
            matches!(
                entry.kind,
                Kind::Def(_)
                    | Kind::Heap(_)
                    | Kind::Part(_)
                    | Kind::Overflow(Some(Overflow::Engine(..)))
            )
        };
        // After a syntax error, the entry that could not be read may be the one with memory.
        if set.errors.0.is_empty() && !entries.iter().any(has_memory) {
            let message = "the set is empty; add a `heap(..)`, a `def(..)`, a `component(..)` or a `region(..)`";
            set.errors.add(set.head.place, message);
        }

        let (mut keywords, mut part_names) = (HashSet::new(), HashSet::new());
        let mut defs = Vec::new();
        for Entry { place, keyword, kind } in entries {
            if !matches!(kind, Kind::Def(_) | Kind::Part(_)) && !keywords.insert(keyword) {
                set.errors.add(place, format!("`{keyword}(..)` is repeated; keep only one"));
                continue;
            }
            match kind {
                Kind::Def(def) => defs.push((place, set.def(def))),
                Kind::Align(number) => {
                    set.align = set.number(number).literal().unwrap_or(set.align)
                }
                Kind::Threads(number) => set.threads = Some(set.number(number)),
                Kind::Heap(number) => set.heap = Some((place, set.number(number))),
                Kind::Keep(number) => set.keep = Some((place, set.number(number))),
                Kind::Budget(number) => set.budget = Some(set.number(number)),
                Kind::OnFailure(path) => set.on_failure = path,
                Kind::Overflow(Some(Overflow::Engine(engine, size))) => {
                    let size = set.number(size);
                    set.overflow =
                        size.is_valid().then_some((place, Overflow::Engine(engine, size)));
                }
                Kind::Overflow(Some(other)) => set.overflow = Some((place, other)),
                Kind::Part(Some(part)) => set.part(place, part, &mut part_names),
                Kind::Overflow(None) | Kind::Part(None) => {}
            }
        }
        if let (Some((place, _)), None) = (&set.keep, &set.heap) {
            let message = "`keep(..)` limits the free pages of a heap, and this set has none; \
                           add a `heap(SIZE)`, or remove the entry";
            set.errors.add(*place, message);
        }
        set.join_defs(defs, set.align);
        set
    }

    /// Checks a literal. A const expression is recorded, to be checked by const evaluation.
    fn number(&mut self, mut number: Number) -> Number {
        match number.value {
            Value::Literal(value) => {
                if self.errors.check(number.place, rules::number(number.quantity, value)).is_none()
                {
                    number.value = Value::Invalid;
                }
            }
            Value::Expression { .. } => self.expressions.push(number.clone()),
            Value::Invalid => {}
        }
        number
    }

    fn numbers(&mut self, numbers: Vec<Number>) -> Vec<Number> {
        numbers.into_iter().map(|number| self.number(number)).collect()
    }

    fn part(&mut self, place: Place, mut part: Part, names: &mut HashSet<String>) {
        part.numbers = self.numbers(part.numbers);
        let name = part.name.unraw().to_string();
        if names.insert(name.clone()) {
            self.parts.push((place, part));
        } else {
            let message =
                format!("the name `{name}` is repeated; rename one: each gets a `take_` method");
            self.errors.add(part.name.span(), message);
        }
    }

    /// Checks one def by itself. If any error leaves its strides unknown, its step is marked
    /// invalid, and later checks skip it.
    fn def(&mut self, mut def: syntax::Def) -> syntax::Def {
        def.count = self.number(def.count);
        def.step = self.number(def.step);
        def.pivots = self.numbers(def.pivots);
        if matches!(&*def.pivots, [first, last] if first.is_valid() && first.literal() == last.literal())
        {
            def.pivots.pop();
        }
        let (mut previous, mut is_valid) = (0, !def.pivots.is_empty());
        for number in &def.pivots {
            let Some(pivot) = number.literal() else {
                is_valid = false;
                continue;
            };
            let on_step = def.step.literal().map(|step| rules::on_step(pivot, step));
            for rule in on_step.into_iter().chain([rules::ascending(previous, pivot)]) {
                is_valid &= self.errors.check(number.place, rule).is_some();
            }
            previous = pivot;
        }
        if !is_valid {
            def.step.value = Value::Invalid;
        }
        def
    }

    /// Checks the defs against each other and the alignment, and keeps those that pass.
    fn join_defs(&mut self, defs: Vec<(Place, syntax::Def)>, align: u64) {
        let mut ranged = Vec::new();
        for (place, def) in defs {
            let ends = [def.pivots.first(), def.pivots.last()];
            let ends = ends.map(|end| end?.literal());
            if let [Some(first), Some(last)] = ends
                && first <= last
            {
                ranged.push(((first, last), place, def));
            }
        }
        ranged.sort_by_key(|def| def.0.0);

        // Among the defs so far, the range and the text of the one with the highest last stride.
        let (mut reach, mut reach_text) = ((0, 0), "");
        let (mut classes, mut widest) = (0, (0, self.head.place));
        for (range, place, def) in &ranged {
            let overlap = rules::disjoint(*range, reach).err();
            if let Some(overlap) = overlap {
                self.errors
                    .add(*place, format!("`{}` and `{reach_text}` overlap: {overlap}", def.text));
            }
            if range.1 > reach.1 {
                (reach, reach_text) = (*range, &def.text);
            }
            let Some(step) = def.step.literal() else { continue };
            let pivots =
                def.pivots.iter().filter_map(Number::literal).map(layout::saturate).collect();
            let growth = def.growth.unwrap_or(Growth::Flat);
            let valid = Def {
                place: *place,
                growth,
                count: def.count.clone(),
                step: layout::saturate(step),
                pivots,
                text: def.text.clone(),
            };

            let culprit = if range.0.is_multiple_of(align) { &def.step } else { &def.pivots[0] };
            self.errors.check(culprit.place, rules::aligned(&valid.layout(), align));
            let count = valid.layout().class_count() as u64;
            classes += if overlap.is_none() { count } else { 0 };
            if count > widest.0 {
                widest = (count, *place);
            }
            if overlap.is_none()
                && classes <= MAX_CLASSES as u64
                && def.count.is_valid()
                && (def.count.literal().is_none()
                    || self
                        .errors
                        .check(def.count.place, rules::countable(&valid.layout()))
                        .is_some())
            {
                self.defs.push(valid);
            }
        }
        self.errors.check(widest.1, rules::class_count(classes));
    }

    /// The valid parts, which are the ones that get memory. A part's position here is its index in
    /// the declaration.
    pub fn valid_parts(&self) -> impl Iterator<Item = &(Place, Part)> {
        self.parts.iter().filter(|part| is_valid_part(&part.1))
    }
}

/// Whether everything about the part could be read and passed its rules.
pub fn is_valid_part(part: &Part) -> bool {
    part.holds.is_some() && part.numbers.iter().all(Number::is_valid)
}
