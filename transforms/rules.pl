% ---- ECA rules

% eca_event(Event, Time) delivers an event, and runs the rules that it wakes.
eca_event(Event, Time) :- set_clock(Time), assertz(instant_is_open), unit(arrive(Event, Time)), settle.

% eca_cycle(Time) is one tick: it runs the rules whose time part holds then, and those that they wake.
eca_cycle(Time) :-
    set_clock(Time), rules(Rules),
    forall(( member(Order-rule(time, Trigger, Reaction), Rules), stored(Order, _, _, _) ),
           reported(unit(forall(run(Trigger), react(Reaction))))),
    settle.

set_clock(Time) :- retractall(clock(_)), retractall(instant_is_open), assertz(clock(Time)).

settle :-
    (   between(1, 1000, _), get_flag(eca_firings, Before), rules(Rules),
        forall(( member(Order-Rule, Rules), stored(Order, _, _, _) ), ignore(reported(unit(wake(Rule, Order))))),
        get_flag(eca_firings, Before)
    ->  true
    ;   resource_error(rules_that_keep_waking_each_other)
    ).

wake(rule(time, _, _), _).
wake(rule(event, Trigger, Reaction), Order) :-
    forall(( b_setval(eca_used, []), run(Trigger), b_getval(eca_used, Used), b_setval(eca_used, none),
             key(Trigger-Used, Key), \+ seen(Key, Order) ),
           ( assertz(seen(Key, Order)), react(Reaction) )).
wake(rule(condition, Trigger, reaction(_, Action, Post, Else)), Order) :-
    findall(Key-Trigger, ( run(Trigger), key(Trigger, Key) ), Found), list_to_set(Found, Solutions),
    findall(Solution, ( member(Key-Solution, Solutions), \+ seen(Key, Order) ), New),
    retractall(seen(_, Order)), forall(member(Key-_, Solutions), assertz(seen(Key, Order))),
    ( New == [] -> true ; react(reaction((element(Trigger, New), once(Trigger)), Action, Post, Else)) ).

key(Term, Key) :- copy_term_nat(Term, Plain), variant_sha1(Plain, Key).

react(reaction(Condition, Action, Post, Else)) :-
    flag(eca_firings, Count, Count + 1), noting_cuts(Post, Cut, Noting), Outcome = outcome(failed),
    ignore(reported(( run(Condition), attempt((Action, Noting)), nb_setarg(1, Outcome, done), Cut == true ))),
    ( Outcome = outcome(failed) -> ignore(attempt(Else)) ; true ).

% An attempt that updates nothing is not checked against the constraints.
attempt(Goal) :-
    get_flag(eca_log, Mark),
    reported(atomically(( once(run(Goal)), ( updated_since(Mark) -> testIntegrity ; true ) ))).

updated_since(Mark) :- logged(Count, _, Entry), ( Count < Mark -> !, fail ; Entry \= message(_, _) ).

reported(Goal) :- catch(Goal, Error, ( format(user_error, 'warning: a rule threw ~q~n', [Error]), fail )).

noting_cuts(Goal, _, Goal) :- var(Goal), !.
noting_cuts(!, Cut, (!, Cut = true)) :- !.
noting_cuts((A, B), Cut, (X, Y)) :- !, noting_cuts(A, Cut, X), noting_cuts(B, Cut, Y).
noting_cuts((A ; B), Cut, (X ; Y)) :- !, noting_cuts(A, Cut, X), noting_cuts(B, Cut, Y).
noting_cuts((If -> Then), Cut, (If -> Noting)) :- !, noting_cuts(Then, Cut, Noting).
noting_cuts(Goal, _, Goal).

rules(Rules) :-
    findall(Order-Rule,
            ( between(2, 6, Arity), functor(Head, eca, Arity), clause(user:Head, Body, Ref),
              stored(Order, _, _, Ref), rule(Head, Body, Rule) ),
            Found),
    keysort(Found, Rules).

% A part is [] if it is blank, and otherwise [Goal].
rule(Head, Body, rule(Kind, Trigger, reaction(Condition, Action, Post, Else))) :-
    Head =.. [_|Args], term_singletons(Head-Body, Blanks), maplist(part(Blanks), Args, Parts),
    once(six_parts(Parts, [T, E0, C0, A, P, El])), mapsubterms(at_present(Blanks), E0-C0, E-C),
    maplist(part_goal(true), [T, E, C, A, P], [Time0, Event0, Condition0, Action, Post]), part_goal(fail, El, Else),
    ( nonvar(Time0), Time0 = neg(Negated) -> Time = (\+ Negated) ; Time = Time0 ),
    maplist(failing_attachment, [Event0, Condition0], [Event1, Condition]),
    ( stands_alone(Event1) -> Event = event(Event1, _) ; Event = Event1 ),
    (   T == [], E \== [], \+ starts_with_schedule(Event) -> Kind = event, Goal = Event
    ;   T == [], E == [], C \== [] -> Kind = condition, Goal = Condition
    ;   Kind = time, Goal = (Time, Event)
    ),
    ( Body == true -> Trigger = Goal ; Trigger = (user:Body, Goal) ).

% A time that nobody reads is no part of a solution, or each tick would give a new one.
at_present(Blanks, Goal, eca:holds_now(Fluent)) :-
    subsumes_term(holdsAt(_, _), Goal), Goal = holdsAt(Fluent, Time), part(Blanks, Time, Part), Part == [].

holds_now(Fluent) :- holdsAt(Fluent, _).

stands_alone(Pattern) :-
    compound(Pattern), functor(Pattern, Name, Arity), \+ own(Name/Arity), Name/Arity \== neg/1, operator(Pattern, _).

part(Blanks, Arg, Part) :- ( member(Blank, Blanks), Blank == Arg -> Part = [] ; Part = [Arg] ).

part_goal(Default, Part, Goal) :- ( Part = [Goal] -> true ; Goal = Default ).

failing_attachment(Goal, Plain) :-
    ( subsumes_term(neg(eca_attachment(_, _)), Goal) -> Goal = neg(Call), Plain = (\+ Call) ; Plain = Goal ).

six_parts([C, A], [[], [], C, A, [], []]).
six_parts([E, C, A], [[], E, C, A, [], []]).
six_parts([[E], C, A, P], [[], [E], C, A, P, []]) :- \+ reads_clock(E, []).
six_parts([T, E, C, A], [T, E, C, A, [], []]).
six_parts([T, E, C, A, P], [T, E, C, A, P, []]).
six_parts(Parts, Parts).

starts_with_schedule(Goal) :-
    nonvar(Goal),
    (   Goal = (First, _) -> starts_with_schedule(First)
    ;   clock_goal(Goal), \+ memberchk(Goal, [now(_), sysTime(_), systime(_)])
    ).

clock_goal(Goal) :-
    functor(Goal, Name, Arity), \+ own(Name/Arity),
    memberchk(Name, [now, sysTime, systime, every, interval, at, cron, everySecond, everyMinute, everyHour]).

reads_clock(Goal, Visited) :-
    callable(Goal), functor(Goal, Name, Arity),
    (   clock_goal(Goal) -> true
    ;   memberchk(Name, [',', ;, ->, \+, not, once]) -> arg(_, Goal, Inner), reads_clock(Inner, Visited)
    ;   \+ memberchk(Name/Arity, Visited), functor(Any, Name, Arity), Any \= _:_,
        predicate_property(user:Any, dynamic), clause(user:Any, Body), reads_clock(Body, [Name/Arity|Visited])
    ).
