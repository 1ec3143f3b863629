//! What the scan tells a graph about clauses, rules and goals. In a scan for lints, all of this does nothing.

mod formulas;

use std::path::Path;

use super::updates::split;
use super::variables::Binding;
use super::{Context, Scan};
use crate::check::graph::{Link, Name, Node, Relation, Sketch, Sort, Subject};
use crate::check::summary::{Key, PredicateId};
use crate::diagnostic::Position;
use crate::ir::{Statement, StatementKind};
use crate::solve::brief;
use crate::term::Term;

/// What a goal belongs to in the graph.
#[derive(Clone, Copy)]
pub(super) enum Place {
    /// A directive or query. Only the clauses that it adds are drawn.
    Top,
    /// A test, of which nothing is drawn.
    Test,
    /// A clause or rule, by its subject's index. The relation is that of the events which the goal looks up.
    In(usize, Relation),
}

impl Context {
    /// For the part of an ECA rule that wakes it.
    pub(super) fn waking(self) -> Self {
        self.relating(Relation::Triggers)
    }

    fn relating(self, relation: Relation) -> Self {
        match self.place {
            Place::In(subject, _) => Self { place: Place::In(subject, relation), ..self },
            _ => self,
        }
    }
}

impl Scan<'_> {
    fn sketch(&mut self, context: Context) -> Option<&mut Sketch> {
        self.summary.sketch.as_deref_mut().filter(|_| !matches!(context.place, Place::Test))
    }

    fn name(&mut self, term: &Term) -> Name {
        self.summary.sketch.as_mut().map_or(Name::Unknown, |sketch| sketch.name(term))
    }

    fn named(&mut self, sort: Sort, term: &Term) -> Subject {
        Subject::Named(sort, self.name(term))
    }

    /// RTEC's `Fluent = Value` goes by its fluent.
    fn fluent(&mut self, term: &Term) -> Subject {
        self.named(Sort::Fluent, valued(term).unwrap_or(term))
    }

    fn event(&mut self, term: &Term) -> Subject {
        match term.as_compound() {
            Some(("start" | "end" | "startI", [fluent])) if valued(fluent).is_some() => self.fluent(fluent),
            Some(("up" | "down", [fluent])) => Subject::Change {
                event: self.name(term),
                fluent: self.name(valued(fluent).unwrap_or(fluent)),
            },
            Some(("fulfilled", [name])) => Subject::Verdict(Relation::Fulfilled, self.name(name)),
            Some(("violated", [name])) => Subject::Verdict(Relation::Violated, self.name(name)),
            _ => self.named(Sort::Event, term),
        }
    }

    /// An event that the rule base brings about.
    fn raised(&mut self, term: &Term, context: Context) -> Subject {
        let event = self.named(Sort::Event, term);
        if let Some((switch @ ("up" | "down"), [fluent])) = term.as_compound() {
            let relation = if switch == "up" { Relation::Initiates } else { Relation::Terminates };
            let fluent = Subject::Switch(self.name(fluent));
            self.link(event.clone(), relation, fluent, Context { is_negated: false, ..context });
        }
        event
    }

    fn link(&mut self, from: Subject, relation: Relation, to: Subject, context: Context) {
        if let Some(sketch) = self.sketch(context) {
            sketch.link(Link {
                from,
                to,
                relation,
                is_negated: context.is_negated,
                through: context.through,
            });
        }
    }

    fn here(&self, context: Context) -> Option<(Subject, Relation)> {
        let Place::In(subject, relation) = context.place else { return None };
        Some((self.summary.sketch.as_ref()?.subjects[subject].clone(), relation))
    }

    /// An edge from the place of the goal.
    fn acts(&mut self, relation: Relation, on: Subject, context: Context) {
        let is_negated = context.is_negated && relation == Relation::Calls;
        if let Some((here, _)) = self.here(context) {
            self.link(here, relation, on, Context { is_negated, ..context });
        }
    }

    /// An edge to the place of the goal.
    fn reads(&mut self, source: Subject, context: Context) {
        let Some((here, relation)) = self.here(context) else { return };
        // In an effect rule, a fluent or a missing event is only a condition.
        let is_condition = context.is_negated || matches!(source, Subject::Named(Sort::Fluent, _));
        let relation = if is_condition && relation != Relation::Triggers { Relation::Read } else { relation };
        self.link(source, relation, here, context);
    }

    /// Starts a clause or rule about `subject`, which the goal around it adds, and gives the context of its goals.
    fn enter(&mut self, subject: Subject, label: Option<&Term>, context: Context) -> Context {
        let is_event = matches!(subject, Subject::Named(Sort::Event, _));
        self.acts(if is_event { Relation::Emits } else { Relation::Adds }, subject.clone(), context);
        let index = self.sketch(context).map(|sketch| sketch.state(subject, label));
        Context { place: index.map_or(context.place, |index| Place::In(index, Relation::Read)), ..context }
    }

    /// The node of a rule or constraint, with its label and place.
    fn title(&self, sort: Sort, label: Option<&Term>, at: Position) -> Node {
        let file = Path::new(&*self.summary.file).file_name().unwrap_or_default().to_string_lossy();
        let line = self.text_at.unwrap_or(at).line;
        let name = label.map_or_else(|| if sort == Sort::Rule { "eca" } else { "integrity" }.into(), brief);
        let serial = self.summary.sketch.as_ref().map_or(0, |sketch| sketch.subjects.len());
        Node { sort, lines: vec![name, format!("{file}:{line}")], serial }
    }

    pub(super) fn draw_statement(&mut self, statement: &Statement) {
        let Some(sketch) = &mut self.summary.sketch else { return };
        if self.text_at.is_none() {
            sketch.start_statement();
        }
        match &statement.kind {
            StatementKind::Begin(id) => {
                let id = id.as_ref().map_or(Name::Unknown, |id| sketch.name(id));
                sketch.open_modules.push(id);
            }
            StatementKind::End => _ = sketch.open_modules.pop(),
            _ => {}
        }
    }

    /// Runs `add`, whose clauses go under `id`.
    pub(super) fn in_module(&mut self, id: &Term, add: impl FnOnce(&mut Self)) {
        let id = self.name(id);
        self.summary.sketch.iter_mut().for_each(|sketch| sketch.open_modules.push(id.clone()));
        add(self);
        self.summary.sketch.iter_mut().for_each(|sketch| _ = sketch.open_modules.pop());
    }

    pub(super) fn draw_rule(
        &mut self,
        label: Option<&Term>,
        time: Option<&Term>,
        at: Position,
        context: Context,
    ) -> Context {
        if self.sketch(context).is_none() {
            return context;
        }
        let mut node = self.title(Sort::Rule, label, at);
        node.lines.splice(1..1, time.map(|time| brief(super::rules::first_goal(time))));
        self.enter(Subject::Node(node), label, context)
    }

    /// Gives the context of the clause's body.
    pub(super) fn draw_clause(&mut self, label: Option<&Term>, head: &Term, context: Context) -> Context {
        let (true, Some((key, args))) = (self.sketch(context).is_some(), Key::of(head)) else {
            return context;
        };
        let special = if key.is_neg || key.arity.is_none() { "" } else { key.name.as_str() };
        let subject = match (special, args) {
            ("eca", _) if (2..=6).contains(&args.len()) => return context,
            ("testcase", [_, _] | [_, _, _]) | ("scenario", [_, _]) => {
                return Context { place: Place::Test, ..context };
            }
            ("=", [_, _]) => return Context { place: Place::Top, ..context },
            ("integrity", [_]) => Subject::Node(self.title(Sort::Constraint, label, head.at)),
            ("expect", [name, _, _]) => self.named(Sort::Expectation, name),
            _ => self.temporal_subject(special, args, context).unwrap_or_else(|| {
                let id = self.summary.id(key.clone());
                self.sketch(context).into_iter().for_each(|sketch| sketch.note_head(id, args));
                Subject::Predicate(id)
            }),
        };
        let inner = self.enter(subject, label, context);
        let own = Context { is_negated: false, ..inner };
        self.draw_attachments(head, own);
        match (special, args) {
            ("initiates", [event, _, _]) => self.reads_event(event, own.relating(Relation::Initiates)),
            ("terminates", [event, _, _]) => self.reads_event(event, own.relating(Relation::Terminates)),
            ("trajectory", [fluent, _, _, _, _]) => self.reads_fluent(fluent, own),
            ("holdsWhile", [_, formula]) => self.interval_formula(formula, own),
            ("initiatedAt", [_, _] | [_, _, _, _]) => return inner.relating(Relation::Initiates),
            ("terminatedAt", [_, _] | [_, _, _, _]) => return inner.relating(Relation::Terminates),
            _ => {}
        }
        inner
    }

    /// The event or fluent that a clause with this head is about.
    fn temporal_subject(&mut self, name: &str, args: &[Term], context: Context) -> Option<Subject> {
        let sketch = self.sketch(context)?;
        sketch.has_interval_rules |= name == "holdsWhile";
        sketch.has_rtec_rules |= matches!(name, "initiatedAt" | "terminatedAt" | "holdsFor");
        match (name, args) {
            ("occurs" | "happens" | "happensAt" | "planned", [event, _]) => Some(self.raised(event, context)),
            ("initially", [fluent])
            | ("initiates" | "terminates", [_, fluent, _])
            | ("initiatedAt" | "terminatedAt", [fluent, _] | [fluent, _, _, _])
            | ("holdsAt" | "holdsFor" | "holdsWhile", [fluent, _])
            | ("valueAt", [fluent, _, _])
            | ("trajectory", [_, _, fluent, _, _]) => Some(self.fluent(fluent)),
            _ => None,
        }
    }

    fn reads_event(&mut self, event: &Term, context: Context) {
        // What a clause gets from its caller, as `take(E) :- occurs(E, _)` does, is drawn at each call.
        let is_passed = matches!(self.here(context), Some((Subject::Predicate(_), _)))
            && matches!(self.variables.binding(event), Some(Binding::Given { predicate, argument })
                if self.summary.predicates[predicate].event_argument == Some(argument));
        if !is_passed {
            let event = self.event(event);
            self.reads(event, context);
        }
    }

    fn reads_fluent(&mut self, fluent: &Term, context: Context) {
        let fluent = self.fluent(fluent);
        self.reads(fluent, context);
    }

    pub(super) fn draw_call(&mut self, callee: PredicateId, args: &[Term], context: Context) {
        if self.here(context).is_none() {
            return;
        }
        let key = self.summary.predicates[callee].key.clone();
        let is_plain = !key.is_neg && key.arity == Some(args.len() as u32);
        let name = if is_plain { key.name.as_str() } else { "" };
        if self.draw_temporal_query(name, args, context) {
            return;
        }
        self.acts(Relation::Calls, Subject::Predicate(callee), context);
        if self.summary.predicates[callee].builtin.is_some() {
            return self.draw_builtin(name, args, Context { through: Some(callee), ..context });
        }
        for (at, arg) in args.iter().enumerate() {
            self.draw_attachments(arg, context);
            let argument = Subject::Argument(callee, at, self.name(arg));
            self.reads(argument, context);
        }
        let binder = self.sketch(context).filter(|_| !context.is_negated);
        binder.into_iter().for_each(|sketch| sketch.note_call(callee, args));
    }

    /// Tells whether the goal is in the vocabulary that a rule base adds to, and does not replace.
    fn draw_temporal_query(&mut self, name: &str, args: &[Term], context: Context) -> bool {
        match (name, args) {
            ("occurs" | "happens" | "happensAt" | "planned", [event, _]) => self.reads_event(event, context),
            ("initially", [fluent])
            | ("holdsAt" | "holdsFor", [fluent, _] | [_, fluent, _])
            | ("valueAt", [fluent, _, _])
            | ("initiates" | "terminates", [_, fluent, _])
            | ("initiatedAt" | "terminatedAt", [fluent, _] | [fluent, _, _, _]) => {
                self.reads_fluent(fluent, context)
            }
            _ => return false,
        }
        true
    }

    fn draw_builtin(&mut self, name: &str, args: &[Term], context: Context) {
        let (relation, subject) = match (name, args, args.first().and_then(Term::as_compound)) {
            ("event" | "holdsInterval", [pattern, _, breakers @ ..], _) => {
                self.draw_pattern(pattern, context);
                return breakers.iter().for_each(|it| self.draw_pattern(it, context.negated()));
            }
            ("mvi" | "holdsAtIE", [fluent, _], _) | ("clipped" | "declipped", [_, fluent, _], _) => {
                return self.reads_fluent(fluent, context);
            }
            ("happensAtIE", [event, _], _) => return self.reads_event(event, context),
            ("verdict" | "expectation", [name, ..], _) => {
                let expectation = self.named(Sort::Expectation, name);
                return self.reads(expectation, context);
            }
            ("emit", [event], _) => (Relation::Emits, self.raised(event, context)),
            ("sendMessage", [to, _], _) => (Relation::Sends, self.named(Sort::Destination, to)),
            ("consume" | "remove", _, Some(("eis", [name]))) => {
                (Relation::Consumes, Subject::EventsCalled(self.name(name)))
            }
            ("retract" | "retractall", _, Some(("occurs", [event, _]))) | ("consume", [event, ..], _) => {
                (Relation::Consumes, self.named(Sort::Event, event))
            }
            ("remove", [id], _) => (Relation::Removes, Subject::Module(self.name(id))),
            ("retract" | "retractall" | "clause", [clause, ..], _) => {
                let Some((key, _)) = Key::of(split(clause).1) else { return };
                let relation = if name == "clause" { Relation::Calls } else { Relation::Removes };
                (relation, Subject::Predicate(self.summary.id(key)))
            }
            ("sql_select", ..) => (Relation::Calls, attachment("eca.Sql.select".into())),
            _ => return,
        };
        self.acts(relation, subject, context);
    }

    pub(super) fn draw_control(&mut self, name: &str, args: &[Term], goal: &Term, context: Context) {
        let Some(sketch) = self.sketch(context) else { return };
        if let ("=", [left, right], false) = (name, args, context.is_negated) {
            sketch.note_equation(left, right);
        }
        if !matches!(name, "," | ";" | "->" | "*->" | "not" | "\\+") {
            self.draw_attachments(goal, context);
        }
    }

    /// One that is only data here is there to be called.
    fn draw_attachments(&mut self, term: &Term, context: Context) {
        term.walk(|term| {
            if let Some(("$attachment", [class, call])) = term.as_compound()
                && let Some((method, _)) = call.as_compound()
            {
                let class = class.as_text().map_or_else(|| brief(class), String::from);
                self.acts(Relation::Calls, attachment(format!("{class}.{method}")), context);
            }
        });
    }
}

fn attachment(name: String) -> Subject {
    Subject::Node(Node::new(Sort::Attachment, vec![name]))
}

fn valued(term: &Term) -> Option<&Term> {
    if let Some(("=", [fluent, _])) = term.as_compound() { Some(fluent) } else { None }
}
