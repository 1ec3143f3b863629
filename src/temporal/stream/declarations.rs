//! Groundings, dynamic domains and the kinds of input.

use rustc_hash::FxHashMap;

use super::definitions::{Nature, conjunction, is_valued, refusal, warning};
use super::program::{Program, note_value};
use super::rewrite::{clear, define};
use super::strata::Nodes;
use super::table::kind;
use crate::diagnostic::Diagnostic;
use crate::kb::Clause;
use crate::solve::{Faulty, Machine, brief, conjuncts};
use crate::term::{Block, Cell, Functor, Packed, Symbol, known, tag};

/// A clause of `grounding/1` for something that rules define.
pub(super) struct Grounding {
    pub clause: Clause,
    /// Its predicate, over the term and the list of the domains' members that the body asks for.
    pub name: Symbol,
    pub domains: Vec<Functor>,
    pub nodes: Vec<usize>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Layout {
    #[default]
    Event,
    /// The value, and then the fluent's arguments.
    Point,
    /// The end, the value, and then the fluent's arguments.
    Interval,
}

#[derive(Default)]
pub(super) struct InputKind {
    pub layout: Layout,
    /// The predicate that says which of these fluents rules can see.
    pub shown_by: Option<Symbol>,
    pub has_grounding: bool,
    /// `Input : Member`, for each member of a dynamic domain that such an input brings.
    pub mentions: Vec<Packed>,
    /// The fields that join a domain for good.
    pub joiners: Vec<(usize, Functor)>,
    /// The values that rules, groundings and declarations name, and whether one of them allows others.
    values: Vec<(Cell, Option<Symbol>)>,
    has_open_value: bool,
    /// Keeps the name of the kind.
    _name: Option<Symbol>,
}

#[derive(Default)]
pub(super) struct Declarations {
    pub groundings: Vec<Clause>,
    domains: Vec<Functor>,
    /// How many of those `dynamicDomain/1` declares. Only `needsGrounding/3` feeds the others.
    declared: usize,
    joiners: Vec<(Symbol, usize, Functor)>,
    /// By kind, and by whether it is a fluent.
    inputs: FxHashMap<(Functor, bool), InputKind>,
    sources: Vec<Functor>,
}

/// Whether `cell` is equal to only the same cell, in any block.
fn is_plain(cell: Cell) -> bool {
    cell.is_atom() || cell.tag() == tag::INT
}

impl InputKind {
    /// Whether no rule can see a record of this fluent with `value`.
    pub(super) fn ignores(&self, value: Cell) -> bool {
        !self.has_open_value && is_plain(value) && self.values.iter().all(|it| it.0 != value)
    }
}

impl Declarations {
    fn clauses(&mut self, m: &mut Machine, name: &str, arity: usize) -> Vec<Clause> {
        let functor = Functor::new(m.heap.hold(Symbol::new(name)), arity);
        self.sources.push(functor);
        let is_dead = |it: &Clause| {
            [known::FAIL, known::FALSE].map(Cell::atom).contains(&it.body_in(&it.term, it.term.root()))
        };
        m.workspace.kb().clauses(functor).iter().filter(|it| !is_dead(it)).cloned().collect()
    }

    fn input(&mut self, term: &Packed, part: Cell) -> Option<&mut InputKind> {
        let (kind, is_fluent) = (kind(term.cells(), part)?, is_valued(term, part));
        let layout = if is_fluent { Layout::Interval } else { Layout::Event };
        let fresh = || InputKind { layout, _name: Some(kind.name.symbol()), ..InputKind::default() };
        let input = self.inputs.entry((kind, is_fluent)).or_insert_with(fresh);
        if let Some([_, value]) = term.args_of(part, known::EQUALS).filter(|_| is_fluent) {
            input.has_open_value |= !is_plain(value);
            if input.ignores(value) {
                input.values.push((value, term.parts(value).map(|it| it.0.name.symbol())));
            }
        }
        Some(input)
    }

    /// Also makes each dynamic domain ask the store for its members.
    pub(super) fn read(m: &mut Machine, faults: &mut Vec<Diagnostic>) -> Faulty<Self> {
        let mut this = Self::default();
        for clause in this.clauses(m, "dynamicDomain", 1) {
            match clause.term.parts(clause.args()[0]).filter(|_| !clause.is_rule) {
                Some((domain, _)) => this.domains.extend((!this.domains.contains(&domain)).then_some(domain)),
                None => faults.push(refusal(
                    &clause,
                    "a dynamic domain is declared by a fact, as in `dynamicDomain(lamp(_)).`",
                )),
            }
        }
        this.domains.iter().for_each(|&domain| clear(m, domain));
        this.declared = this.domains.len();
        for clause in this.clauses(m, "needsGrounding", 3) {
            let [name, field, domain] = [0, 1, 2].map(|at| clause.term.part_to_term(clause.args()[at]));
            match (
                name.as_text(),
                field.as_int().and_then(|it| usize::try_from(it - 3).ok()),
                domain.as_text(),
            ) {
                (Some(name), Some(field), Some(domain)) if clause.is_ground_fact => {
                    let domain = Functor::new(Symbol::new(domain).id(), 1);
                    this.domains.extend((!this.domains.contains(&domain)).then_some(domain));
                    this.joiners.push((Symbol::new(name), field, domain));
                }
                _ => faults.push(refusal(
                    &clause,
                    "expected a fact with a record's name, a field from 3 on, and a domain's name",
                )),
            }
        }
        for domain in &this.domains {
            let args: Vec<Cell> = (0..domain.arity()).map(|_| m.heap.new_var()).collect();
            let member = m.heap.new_compound(domain.name, &args);
            let body = m.heap.new_compound(known::MEMBER_OF, &[member]);
            define(m, domain.name, &args, body, None)?;
        }
        for (name, layout) in [
            ("collectIntervals", Layout::Interval),
            ("points", Layout::Point),
            ("buildFromPoints", Layout::Point),
        ] {
            for clause in this.clauses(m, name, 1) {
                match is_valued(&clause.term, clause.args()[0])
                    .then(|| this.input(&clause.term, clause.args()[0]))
                    .flatten()
                {
                    Some(input) => {
                        input.layout = layout;
                        input.shown_by = (name != "points").then(|| Symbol::new(name));
                    }
                    None => faults
                        .push(refusal(&clause, "expected a fluent and its value, as in `near(_, _) = true`")),
                }
            }
        }
        this.groundings = this.clauses(m, "grounding", 1);
        for clause in this.groundings.extract_if(.., |it| kind(it.term.cells(), it.args()[0]).is_none()) {
            faults.push(refusal(&clause, "a grounding must name an event or a fluent"));
        }
        Ok(this)
    }

    /// Notes that records may bring `pattern`, which `reader` asks about.
    pub(super) fn note_input(
        &mut self,
        pattern: &Packed,
        reader: Option<&Clause>,
        faults: &mut Vec<Diagnostic>,
    ) {
        let is_hidden = self
            .input(pattern, pattern.root())
            .is_some_and(|it| it.layout != Layout::Event && it.shown_by.is_none());
        if let Some(reader) = reader.filter(|_| is_hidden) {
            let message = format!("no rule defines {}, so it never holds", brief(&pattern.to_term()));
            faults.push(warning("undefined-fluent", reader, message).with_help(
                "if records bring it, declare it with collectIntervals/1, or points/1 and buildFromPoints/1",
            ));
        }
    }

    pub(super) fn finish(mut self, m: &mut Machine, nodes: &Nodes<'_>, program: &mut Program) -> Faulty<()> {
        for clause in std::mem::take(&mut self.groundings) {
            let root = m.heap.load(&clause.term);
            let term = m.heap.args(clause.head_in(&m.heap, root))[0];
            let mut goals = conjuncts(&m.heap, clause.body_in(&m.heap, root));
            let (mut members, mut domains) = (Vec::new(), Vec::new());
            for goal in &mut goals {
                if let Some((domain, _)) = m.heap.parts(*goal).filter(|(it, _)| self.domains.contains(it)) {
                    domains.push(domain);
                    members.push(*goal);
                    *goal = m.heap.new_compound(known::EACH_MEMBER, &[*goal]);
                }
            }
            let pattern = m.heap.pack(term)?;
            let nodes = nodes.defining(&mut m.heap, &pattern);
            if nodes.is_empty() {
                let declared = &self.domains[..self.declared];
                members.retain(|&it| m.heap.parts(it).is_some_and(|(domain, _)| declared.contains(&domain)));
                let Some(input) = self.input(&pattern, pattern.root()) else { continue };
                input.has_grounding = true;
                for member in members {
                    let is_given = m.heap.all_variables(member, |it| m.heap.variables(term).contains(&it));
                    let mention = m.heap.new_compound(known::COLON, &[term, member]);
                    let mention = m.heap.pack(mention)?;
                    input
                        .mentions
                        .extend((is_given && !input.mentions.contains(&mention)).then_some(mention));
                }
                continue;
            }
            if let Some(node) = program.nodes.get_mut(nodes[0]).filter(|it| it.nature == Nature::Inertial) {
                note_value(&mut node.values, &pattern);
            }
            let name = Symbol::new(&format!("$grounding{}", program.groundings.len()));
            let (members, body) = (m.heap.new_list(&members), conjunction(&mut m.heap, &goals));
            define(m, name.id(), &[term, members], body, Some(&clause))?;
            program.groundings.push(Grounding { clause, name, domains, nodes });
        }
        for ((kind, _), mut input) in self.inputs {
            let extra = input.layout as usize;
            let joiners =
                self.joiners.iter().filter(|it| it.0.id() == kind.name && it.1 < kind.arity() + extra);
            input.joiners = joiners.map(|it| (it.1, it.2)).collect();
            // The hook may read any record, and a record of any value may bring members.
            input.has_open_value |= program.has_hook || !input.joiners.is_empty();
            program.events.extend((input.layout != Layout::Interval).then_some(kind));
            program.fluents.extend((input.layout != Layout::Event).then_some(kind));
            program.inputs.insert(Functor::new(kind.name, kind.arity() + extra), input);
        }
        program.sources.extend(self.sources);
        program.domains = self.domains;
        Ok(())
    }
}
