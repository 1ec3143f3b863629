//! Goals: what they call, and which variables they need and bind.

use super::variables::Binding;
use super::{Context, Scan, mode};
use crate::check::summary::{Access, Call, Instantiation, Key, Need, Outline, Owner, PredicateId, bit};
use crate::solve::brief;
use crate::term::{Kind, Term, with_stack};

impl Scan<'_> {
    pub(super) fn goal(&mut self, goal: &Term, context: Context) {
        with_stack(|| self.closure(goal, 0, context));
    }

    /// `goal`, called with `extra` more arguments.
    fn closure(&mut self, goal: &Term, extra: usize, context: Context) {
        let Some((mut key, args)) = Key::of(goal) else { return self.nameless(goal, extra, context) };
        let written = self.summary.id(key.clone());
        let builtin = self.summary.predicates[written].builtin;
        if builtin.is_some_and(|builtin| builtin.is_protected) && key.name != *"call" {
            // With more arguments it is a comparison as a closure, or the body of a grammar rule.
            return if extra == 0 {
                self.control(&key.name, args, goal, context)
            } else {
                self.bind(goal, context)
            };
        }
        match goal.as_compound() {
            Some(("neg", [inner])) if key.name == *"$attachment" => return self.negation(inner, context),
            Some(("{}", [inner])) if extra == 2 => return self.goal(inner, context),
            Some(("horizon", [span])) if extra == 0 => {
                self.horizon(span, Context { through: Some(written), ..context })
            }
            Some(("table", [predicates])) => return self.declare(predicates),
            Some(("initialization", [inner, ..])) if context.is_certain => return self.goal(inner, context),
            _ => {}
        }
        key.arity = key.arity.map(|arity| arity.saturating_add(extra as u32));
        let callee = if extra == 0 { written } else { self.summary.id(key.clone()) };
        self.call(callee, goal, args, context);
        self.draw_call(callee, args, context);
        if extra == 0 && key.arity.is_some() && !key.is_neg {
            let inner = Context { through: Some(callee), ..context };
            self.times_of_query(&key.name, args, inner);
            self.patterns_of_query(&key.name, args, inner);
            self.consumption(&key.name, args);
        }
        match self.summary.predicates[callee].builtin {
            Some(builtin) => {
                let inner = Context { through: Some(callee), ..context };
                if extra > 0
                    || !(self.update(&key.name, args, inner)
                        || self.test(&key.name, args, inner)
                        || self.quantified(&key.name, args, inner))
                {
                    self.meta_call(&key.name, args, extra, &builtin.goal_arguments, inner);
                }
            }
            None if context.is_negated => self.need(goal, Need::NegatedLiteral, context),
            None => self.bind(goal, context),
        }
    }

    fn nameless(&mut self, goal: &Term, extra: usize, context: Context) {
        match &goal.bare().kind {
            Kind::Int(_) | Kind::Float(_) | Kind::String(_) if extra == 0 => {
                let message = format!("expected a goal, found {}", brief(goal));
                self.refuse("not-callable", goal.at, message, None, Context { is_certain: true, ..context });
            }
            Kind::List(_) if extra == 0 => self.import(goal, context),
            _ => self.bind(goal, context),
        }
    }

    /// The constructs that no rule base can redefine.
    fn control(&mut self, name: &str, args: &[Term], goal: &Term, context: Context) {
        self.draw_control(name, args, goal, context);
        let uncertain = Context { is_certain: false, ..context };
        match (name, args) {
            (",", [first, second]) => [first, second].into_iter().for_each(|it| self.goal(it, context)),
            ("->" | "*->", [test, then]) => [test, then].into_iter().for_each(|it| self.goal(it, uncertain)),
            (";", [left, right]) => {
                self.goal(left, uncertain);
                self.variables.enter_branch();
                self.goal(right, uncertain);
            }
            ("not" | "\\+", [inner]) => self.negation(inner, context),
            ("<" | ">" | "=<" | ">=" | "=:=" | "=\\=", _) => self.need(goal, Need::Comparison, context),
            ("is", [result, expression]) => {
                self.need(expression, Need::Arithmetic, context);
                self.bind(result, context);
            }
            ("\\=" | "\\==", _) => {
                let direct = args.iter().filter(|arg| arg.is_var());
                direct.for_each(|arg| self.need(arg, Need::Comparison, context));
            }
            ("var" | "nonvar", _) => _ = self.test(name, args, context),
            ("$attachment", _) => self.need(goal, Need::Action, context),
            _ => self.bind(goal, context),
        }
    }

    pub(super) fn negation(&mut self, goal: &Term, context: Context) {
        let mark = self.variables.mark();
        self.goal(
            goal,
            Context { is_negated: !context.is_negated, is_local: true, is_certain: false, ..context },
        );
        self.variables.leave_negation(mark);
    }

    /// Deals with a built-in that tests its arguments. Tells whether it is one.
    fn test(&mut self, name: &str, args: &[Term], context: Context) -> bool {
        match (name, args) {
            (
                "var" | "nonvar" | "bound" | "free" | "ground" | "atom" | "atomic" | "number" | "integer",
                [arg],
            ) => {
                if let Owner::Clause(id) = context.owner {
                    self.summary.predicates[id].tests_arguments = true;
                }
                self.bind(arg, context);
            }
            ("less" | "lessequ" | "more" | "moreequ" | "greater" | "lessThan" | "greaterThan", [_, _])
            | ("lessThanOrEqual" | "greaterThanOrEqual" | "@<" | "@>" | "@=<" | "@>=", [_, _]) => {
                args.iter().for_each(|arg| self.need(arg, Need::Comparison, context));
            }
            _ => return false,
        }
        true
    }

    /// Any other built-in. It is taken to bind each argument that is no goal.
    fn meta_call(
        &mut self,
        name: &str,
        args: &[Term],
        extra: usize,
        goals: &[(usize, usize)],
        context: Context,
    ) {
        let context = Context { is_certain: false, ..context };
        match (name, args) {
            ("findall" | "aggregate_all", [template, goal, results @ ..]) => {
                let (mark, local) = (self.variables.mark(), Context { is_local: true, ..context });
                self.goal(goal, local);
                self.bind(template, local);
                self.variables.undo(mark);
                return results.iter().for_each(|result| self.bind(result, context));
            }
            (">>", [parameters, body, passed @ ..]) => {
                let list = match parameters.as_compound() {
                    Some(("/", [_, list])) => list,
                    _ => parameters,
                };
                std::iter::once(parameters).chain(passed).for_each(|term| self.bind(term, context));
                let left = list.as_list().map_or(0, |list| (passed.len() + extra).saturating_sub(list.len()));
                return with_stack(|| self.closure(body, left, context));
            }
            // How many arguments its goal gets is only known when it runs.
            ("apply", _) => return args.iter().for_each(|arg| self.bind(arg, context)),
            _ => {}
        }
        for (index, arg) in args.iter().enumerate() {
            if goals.iter().all(|&(at, _)| at != index) {
                match context.is_negated {
                    true => self.need(arg, Need::NegatedBuiltin, context),
                    false => self.bind(arg, context),
                }
            }
        }
        for (goal, extra) in goals.iter().filter_map(|&(at, extra)| Some((args.get(at)?, extra))) {
            with_stack(|| self.closure(goal, extra, context));
        }
    }

    /// Records a call, before it binds anything.
    pub(super) fn call(&mut self, callee: PredicateId, goal: &Term, args: &[Term], context: Context) {
        let mut arguments = Instantiation::default();
        for (index, arg) in args.iter().enumerate() {
            let (is_free, is_bound) = (self.variables.is_free(arg), self.variables.is_bound(arg));
            let broken = match mode(arg) {
                Some("+") if is_free => Some("an input, but nothing has bound it"),
                Some("-") if is_bound => Some("an output, but it is already bound"),
                _ => None,
            };
            if let Some(broken) = broken {
                let message = format!("{} is declared {broken}", brief(arg.bare()));
                self.variables.set_reported(arg);
                self.warn("broken-mode", arg.at, message, None, context);
            } else if is_free {
                arguments.free |= bit(index);
            } else if is_bound {
                arguments.bound |= bit(index);
            }
        }
        let (key, outline) = (&self.summary.predicates[callee].key, Outline::of(args));
        // A monitor finds its cycles fluent by fluent, where all share these few predicates.
        let is_negated = context.is_negated && !key.is_monitored();
        if let [event, _] = args
            && (key.holds_events() || key.name == *"event" || key.name == *"holdsInterval")
        {
            self.look_up_events(event, !key.holds_events(), context);
        }
        self.summary.calls.push(Call {
            owner: context.owner,
            callee,
            at: self.text_at.unwrap_or(goal.at),
            is_negated,
            avoids_own_clause: context.owner == Owner::Clause(callee) && !outline.may_unify(context.head),
            may_be_pattern: false,
            arguments,
            outline,
            through: context.through,
        });
    }

    pub(super) fn look_up_events(&mut self, pattern: &Term, has_operators: bool, context: Context) {
        let mut pending = vec![pattern];
        while let Some(event) = pending.pop() {
            match (event.as_compound(), event.as_list(), self.variables.binding(event)) {
                (Some(("sequence" | "or" | "and" | "xor" | "concurrent" | "aperiodic", parts)), ..)
                | (Some(("neg" | "any" | "periodic" | "within", [_, parts @ ..])), ..)
                | (Some(("timeout", [parts @ .., _])), ..)
                | (_, Some(parts), _)
                    if has_operators =>
                {
                    pending.extend(parts)
                }
                (.., Some(Binding::Given { predicate, argument })) => {
                    self.summary.predicates[predicate].event_argument = Some(argument);
                }
                (.., Some(Binding::Bound)) => {}
                _ => {
                    let (predicate, outline) = (self.summary.events(), Outline::of_event(event));
                    let is_negative = context.is_negated;
                    self.summary.event_lookups.push(Access {
                        owner: context.owner,
                        predicate,
                        outline,
                        is_negative,
                    });
                }
            }
        }
    }
}
