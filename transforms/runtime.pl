% The runtime of `eca convert --to prolog`, for SWI-Prolog 9.
%
% It lives in the module `eca`, which does not see `user`, so no rule can replace a part of it. The
% converter reads provided/1, replaced/2 and method/3 to learn what is here.

:- '$set_source_module'(eca).
:- set_module(base(system)).
:- dynamic query/2, answered/1, around_query/1.

% eca_queries prints the answers to the document's queries, a line for each.
eca_queries :-
    set_stream(user_output, encoding(utf8)),
    forall(answered(Text), write(Text)),
    forall(query(Goal, Names), answer(Goal, Names)).

answer(Goal, Names) :-
    Solve = findall(Line, (call_delays(user:Goal, Delays), line(Names, Delays, Line)), Found),
    ( around_query(Wrapper) -> call(Wrapper, Solve) ; call(Solve) ),
    ( Found == [] -> Lines = [false] ; list_to_set(Found, Lines) ),
    forall(member(Each, Lines), writeln(Each)).

line(_, Delays, undefined) :- Delays \== true, !.
line([], _, true) :- !.
line(Names, _, Line) :-
    copy_term_nat(Names, Bindings),
    term_variables(Bindings, Free),
    foldl(name_variable, Free, 0, _),
    maplist(binding, Bindings, Parts),
    atomic_list_concat(Parts, ', ', Line).

name_variable('$VAR'(Name), Index, Next) :-
    format(atom(Name), '_~p', ['$VAR'(Index)]),
    Next is Index + 1.

binding(Name = Value, Text) :-
    format(atom(Text), '~w = ~@', [Name, shown(Value, 699)]).

shown(Term, Priority) :-
    write_term(Term, [quoted(true), numbervars(true), priority(Priority), portray_goal(eca:slotted)]).

% 'item{}'(a, [name:pen, []]) stands for item(a){name:pen}.
slotted(Term, _) :-
    compound(Term), Term =.. [Marked|Parts], atom_concat(Name, '{}', Marked), Name \== '',
    append(Args, [Places], Parts), is_list(Places), !,
    Positional =.. [Name|Args], shown(Positional, 0), write('{'),
    include(subsumes_term(_:_), Places, Slots),
    forall(nth0(Index, Slots, Slot), ( ( Index > 0 -> write(',') ; true ), shown(Slot, 999) )),
    ( memberchk('$VAR'(_), Places) -> write('|_}') ; write('}') ).

%%% A document that only has queries needs nothing below this line.

:- dynamic renamed/2, own/1, scope/1, loading/1, stored/4, owner/2, logged/3, recorded/1, seen/2, clock/1.

provided([
    add/1, add/2, add/3, remove/1, transaction/1, transaction/2, commit/1, rollback/1,
    testIntegrity/0, testIntegrity/1, emit/1, consume/1, consume/2, history/1, sendMessage/2,
    now/1, sysTime/1, systime/1, less/2, lessequ/2, more/2, moreequ/2, every/1, interval/2, at/1, cron/1,
    everySecond/0, everySecond/1, everyMinute/0, everyMinute/1, everyHour/0, everyHour/1,
    element/2, bound/1, free/1, derive/1, reify/1, println/1, otherwise/0, answers/2,
    greater/2, greaterThan/2, greaterThanOrEqual/2, lessThan/2, lessThanOrEqual/2, equal/2, notEqual/2,
    subtract/3, multiply/3, divide/3, integerDivide/3, (mod)/3, pow/3, abs/2, unaryMinus/2,
    holdsAt/2, clipped/3, declipped/3,
    eca_event/2, eca_cycle/1, eca_queries/0
]).

% ---- Loading

% From here to finish/0, the clauses of the file are stored with their ids. Own is what they redefine.
start(FileId, Own, Renamed) :-
    forall(member(Each, Own), assertz(own(Each))),
    forall(member(Old-New, Renamed), assertz(renamed(Old, New))),
    provided(Provided),
    forall(( member(Name/Arity, Provided), \+ own(Name/Arity), functor(Head, Name, Arity) ),
           ( dynamic(user:Name/Arity), assertz(user:(Head :- eca:Head)) )),
    assertz(around_query(settled)),
    assertz(scope([FileId])),
    prolog_load_context(source, File),
    assertz(loading(File)).

:- multifile user:term_expansion/2.
user:term_expansion(Clause, []) :-
    loading(File), prolog_load_context(source, File),
    Clause \= (:- _), Clause \== end_of_file,
    once(scope(Ids)), flag(eca_order, Order, Order + 1), link(Order, Ids, Clause).

begin(Given) :- id(Given, Id), once(scope(Ids)), asserta(scope([Id|Ids])).
end :- once(retract(scope(_))).

finish :-
    retractall(loading(_)),
    ( own(holdsAt/2) -> assertz(user:(holdsAt(Fluent, Time) :- eca:holdsAt(Fluent, Time))) ; true ).

directive(Goal) :- ignore(unit(user:Goal)).

% A query that stands before more of its document is answered in its place, and printed on request.
answer_now(Goal, Names) :- with_output_to(string(Text), answer(Goal, Names)), assertz(answered(Text)).

settled(Goal) :- settle, unit(Goal).

% ---- Goals that are only known at run time

run(Goal) :- must_be(callable, Goal), translated(Goal, Plain), call(user:Plain).
run(Closure, A) :- run_with(Closure, [A]).
run(Closure, A, B) :- run_with(Closure, [A, B]).
run(Closure, A, B, C) :- run_with(Closure, [A, B, C]).
run(Closure, A, B, C, D) :- run_with(Closure, [A, B, C, D]).
run(Closure, A, B, C, D, E) :- run_with(Closure, [A, B, C, D, E]).
run(Closure, A, B, C, D, E, F) :- run_with(Closure, [A, B, C, D, E, F]).
run(Closure, A, B, C, D, E, F, G) :- run_with(Closure, [A, B, C, D, E, F, G]).

run_with(Closure, Extra) :- Closure =.. Parts, append(Parts, Extra, All), Goal =.. All, run(Goal).

translated(Goal, eca:run(Goal)) :- \+ callable(Goal), !.
translated(Goal, Plain) :- functor(Goal, Name, Arity), own(Name/Arity), !, head(Goal, Plain).
translated(Result = Call, eca:attachment(Class, Method, Result)) :-
    nonvar(Call), Call = eca_attachment(Class, Method), !.
translated(eca_attachment(Class, Method), eca:attachment(Class, Method, _)) :- !.
translated(Goal, eca:Plain) :- replaced(Goal, Plain), !.
translated(Goal, eca:calculate(Goal)) :-
    functor(Goal, Name, 2), memberchk(Name, [is, <, >, =<, >=, =:=, =\=]), !.
translated(Goal, Plain) :-
    Goal =.. [>>, Parameters, Body|Args], !, Plain =.. [>>, Parameters, eca:run(Body)|Args].
translated(Goal, Plain) :-
    Goal \= _:_, predicate_property(eca:Goal, meta_predicate(Modes)), !,
    Goal =.. [Name|Args], Modes =.. [_|Each], maplist(argument, Each, Args, New), Plain =.. [Name|New].
translated(Goal, Goal).

argument(^, Goal, Free^Plain) :- nonvar(Goal), Goal = Free^Inner, !, argument(^, Inner, Plain).
argument(Mode, Goal, Plain) :- ( Mode == 0 ; Mode == (^) ), !, translated(Goal, Plain).
argument(Mode, Closure, eca:run(Closure)) :- integer(Mode), !.
argument(_, Term, Term).

head(Head, Plain) :-
    must_be(callable, Head), functor(Head, Name, Arity),
    ( renamed(Name/Arity, New) -> Head =.. [_|Args], Plain =.. [New|Args] ; Plain = Head ).

replaced(assert(Clause), insert([], Clause)).
replaced(assertz(Clause), insert([], Clause)).
replaced(asserta(Clause), insert_first(Clause)).
replaced(retract(Clause), take(Clause)).
replaced(retractall(Head), forall(take((Head :- _)), true)).
replaced(abolish(Indicator), (Indicator = Name/Arity, functor(Head, Name, Arity), run(retractall(Head)))).
replaced(clause(Head, Body), (head(Head, Plain), clause(user:Plain, Body))).
replaced(apply(Closure, Extra), run_with(Closure, Extra)).
replaced(consult(File), add(File)).
replaced(ensure_loaded(File), add(File)).
replaced(include(File), add(File)).
replaced(use_module(File), (File = library(_) -> true ; add(File))).
replaced(use_module(File, _), run(use_module(File))).
replaced(dynamic(_), true).
replaced(discontiguous(_), true).
replaced(multifile(_), true).
replaced(module(_, _), true).
replaced(op(_, _, _), true).
replaced(set_prolog_flag(_, _), true).
replaced(style_check(_), true).

element(Item, List) :- member(Item, List).
bound(Term) :- nonvar(Term).
free(Term) :- var(Term).
derive(Goal) :- run(Goal).
reify(Goal) :- run(Goal).
println(Items) :- ( is_list(Items) -> maplist(write, Items) ; write(Items) ), nl.
otherwise.

% ---- The names that published RuleML uses. SWRL's arithmetic has its result first.

greater(A, B) :- less(B, A).
greaterThan(A, B) :- less(B, A).
greaterThanOrEqual(A, B) :- lessequ(B, A).
lessThan(A, B) :- less(A, B).
lessThanOrEqual(A, B) :- lessequ(A, B).
equal(A, B) :- ( number(A), number(B) -> A =:= B ; A = B ).
notEqual(A, B) :- \+ equal(A, B).
subtract(A, B, C) :- ( number(C) -> computes(A, B - C) ; lists:subtract(A, B, C) ).
multiply(Result, A, B) :- computes(Result, A * B).
divide(Result, A, B) :- computes(Result, A / B).
integerDivide(Result, A, B) :- computes(Result, A // B).
mod(Result, A, B) :- computes(Result, A rem B).
pow(Result, A, B) :- computes(Result, A ** B).
abs(Result, A) :- computes(Result, abs(A)).
unaryMinus(Result, A) :- computes(Result, -A).

computes(Result, Term) :- ( var(Result) -> seconds(Term, Result) ; calculate(Result =:= Term) ).

% ---- The Event Calculus

holdsAt(Fluent, Time) :-
    ( var(Time) -> instant(Time) ; true ),
    (   ground(Fluent) -> true
    ;   findall(Fluent, begun(Fluent, Time, _), Begun), sort(Begun, Candidates), member(Fluent, Candidates)
    ),
    \+ \+ ( begun(Fluent, Time, Since), \+ clipped(Since, Fluent, Time) ).

begun(Fluent, _, -inf) :- user:initially(Fluent).
begun(Fluent, Time, Since) :- user:happens(Event, Since), calculate(Since < Time), user:initiates(Event, Fluent, Since).

clipped(From, Fluent, To) :- happens_in(From, To, Event, Then), user:terminates(Event, Fluent, Then).
declipped(From, Fluent, To) :- happens_in(From, To, Event, Then), user:initiates(Event, Fluent, Then).

happens_in(From, To, Event, Then) :- user:happens(Event, Then), calculate(From =< Then), calculate(Then < To).

% ---- Updates. Each is logged, latest first, until its query or firing ends.

id(Given, Id) :- must_be(ground, Given), ( string(Given) -> atom_string(Id, Given) ; Id = Given ).

add(File) :-
    id(File, Id), read_file_to_string(Id, Text, [encoding(utf8)]), remove(Id), add(Id, Text).
add(Id, Clauses) :- add(Id, Clauses, []).
add(Sum, A, B) :- number(A), number(B), !, computes(Sum, A + B).
add(Given, Clauses, Values) :- id(Given, Id), add_under([Id], Values, Clauses).

add_under(Ids, Values, Clauses) :-
    must_be(nonvar, Clauses),
    (   is_list(Clauses) -> maplist(add_under(Ids, Values), Clauses)
    ;   ( string(Clauses) ; atom(Clauses), sub_atom(Clauses, _, 1, 0, '.') )
    ->  setup_call_cleanup(open_string(Clauses, In), read_clauses(In, Values, Read), close(In)),
        maplist(add_under(Ids, []), Read)
    ;   Clauses = (:- Goal) -> ignore(run(Goal))
    ;   labelled(Clauses, Label, Clause) -> id(Label, Id), insert([Id|Ids], Clause)
    ;   insert(Ids, Clauses)
    ).

labelled(Label:Clause, Label, Clause).
labelled((Labelled :- Body), Label, (Head :- Body)) :- nonvar(Labelled), Labelled = Label:Head.

read_clauses(In, Values, Clauses) :-
    read_term(In, Term, [variable_names(Names)]),
    (   Term == end_of_file -> Clauses = []
    ;   without_empty_brackets(Term, Clause), maplist(placeholder(Values), Names),
        Clauses = [Clause|Rest], read_clauses(In, Values, Rest)
    ).

without_empty_brackets(Term, Plain) :-
    (   compound(Term)
    ->  compound_name_arguments(Term, Name, Args), maplist(without_empty_brackets, Args, New), Plain =.. [Name|New]
    ;   Plain = Term
    ).

placeholder(Values, Name = Variable) :-
    (   Values \== [], atom_concat('_', Digits, Name), atom_number(Digits, Index)
    ->  ( nth0(Index, Values, Variable) -> true ; existence_error('value for', Name) )
    ;   true
    ).

compiled((Head :- Body), (Plain :- Goal)) :- !, head(Head, Plain), translated(Body, Goal).
compiled(Head, Plain) :- head(Head, Plain).

insert(Ids, Clause) :- compiled(Clause, Plain), flag(eca_order, Order, Order + 1), store(Order, Ids, Plain).

insert_first(Clause) :-
    compiled(Clause, Plain), flag(eca_order, Count, Count + 1), Order is -Count - 1, store(Order, [], Plain).

store(Order, Ids, Clause) :-
    ( Order < 0 -> relink(Order, Ids, Clause) ; link(Order, Ids, Clause) ), log(added(Order, Ids)).

take(Clause) :-
    ( Clause = (Head :- Body) -> true ; Head = Clause, Body = true ),
    head(Head, Plain), clause(user:Plain, Found, Ref), stored(Order, _, _, Ref),
    ( Found = eca:witness(_) -> Body = true ; Body = Found ),
    discard(Order).

remove(Given) :- id(Given, Id), forall(owner(Id, Order), discard(Order)).

discard(Order) :- ( unlink(Order, Ids, Clause) -> log(removed(Order, Ids, Clause)) ; true ).

% An occurrence has a body, which hides it once it is consumed and tells a rule what its match used.
link(Order, Ids, Clause) :-
    ( Clause = occurs(_, _) -> Stored = (Clause :- eca:witness(Order)) ; Stored = Clause ),
    assertz(user:Stored, Ref), assertz(stored(Order, Ids, Clause, Ref)),
    forall(member(Id, Ids), assertz(owner(Id, Order))), refresh(Clause).

unlink(Order, Ids, Clause) :-
    retract(stored(Order, Ids, Clause, Ref)), !, erase(Ref), retractall(owner(_, Order)), refresh(Clause).

% An incremental table follows what its predicate calls, but not that predicate's own clauses.
refresh(Clause) :-
    ( Clause = (Head :- _) -> true ; Head = Clause ),
    ( predicate_property(user:Head, tabled) -> abolish_all_tables ; true ).

% Puts a clause in its place, by moving the later clauses of its predicate behind it.
relink(Order, Ids, Clause) :-
    ( Clause = (Head :- _) -> true ; Head = Clause ),
    functor(Head, Name, Arity), functor(Any, Name, Arity),
    findall(Later, ( clause(user:Any, _, Ref), stored(Later, _, _, Ref), Later > Order ), Moved),
    link(Order, Ids, Clause),
    forall(( member(Each, Moved), unlink(Each, ItsIds, Its) ), link(Each, ItsIds, Its)).

witness(Order) :-
    once(stored(Order, _, _, _)),
    ( nb_current(eca_used, Used), is_list(Used) -> b_setval(eca_used, [Order|Used]) ; true ).

log(Entry) :- flag(eca_log, Count, Count + 1), get_flag(eca_transactions, Depth), asserta(logged(Count, Depth, Entry)).

undo(Mark) :-
    (   once(logged(Count, _, Entry)), Count >= Mark
    ->  retract(logged(Count, _, _)), undone(Entry), undo(Mark)
    ;   true
    ).

undone(added(Order, _)) :- !, ignore(unlink(Order, _, _)).
undone(removed(Order, Ids, Clause)) :- !, relink(Order, Ids, Clause).
undone(_).

% ---- Transactions and integrity

inside(Flag, Goal) :- setup_call_cleanup(flag(Flag, Depth, Depth + 1), once(Goal), set_flag(Flag, Depth)).

% A query, a directive or a firing: an error undoes it, and its end commits it.
unit(Goal) :-
    get_flag(eca_log, Mark),
    ( catch(inside(eca_units, Goal), Error, (undo(Mark), throw(Error))) -> deliver ; deliver, fail ).

deliver :-
    (   get_flag(eca_units, 0), get_flag(eca_transactions, 0)
    ->  findall(To-Message, logged(_, _, message(To, Message)), Latest), retractall(logged(_, _, _)),
        reverse(Latest, Messages), forall(member(To-Message, Messages), write_message(To, Message))
    ;   true
    ).

write_message(To, Message) :- format('~q <- ~q~n', [To, Message]).

sendMessage(To, Message) :-
    (   get_flag(eca_units, 0), get_flag(eca_transactions, 0) -> write_message(To, Message)
    ;   log(message(To, Message))
    ).

transaction(Goal) :- atomically((once(run(Goal)), testIntegrity)).
transaction(Goal, File) :- atomically((once(run(Goal)), supposing(add(File)))).

atomically(Goal) :-
    get_flag(eca_log, Mark),
    ( catch(inside(eca_transactions, Goal), Error, (undo(Mark), throw(Error))) -> true ; undo(Mark), fail ),
    (   get_flag(eca_units, 0), get_flag(eca_transactions, 0)
    ->  findall(To-Message, retract(logged(_, _, message(To, Message))), Latest),
        reverse(Latest, Messages), forall(member(To-Message, Messages), write_message(To, Message))
    ;   true
    ).

commit(Given) :- id(Given, Id), log(committed(Id)).

rollback(Given) :-
    id(Given, Id),
    ( logged(Mark, _, committed(Id)) -> true ; Mark = -1 ),
    forall(( logged(Count, Depth, Entry), Count > Mark, Depth > 0 ), reverted(Entry, Id)),
    commit(Id).

reverted(added(Order, Ids), Id) :- memberchk(Id, Ids), !, discard(Order).
reverted(removed(Order, Ids, Clause), Id) :-
    memberchk(Id, Ids), \+ stored(Order, _, _, _), !, relink(Order, Ids, Clause), log(added(Order, Ids)).
reverted(_, _).

testIntegrity :-
    forall(user:integrity(Constraint), satisfied(Constraint)),
    forall(user:testcase(_, Goals), passes(Goals)),
    forall(user:testcase(_, Goals, Clauses), briefly((add_under([], [], Clauses), passes(Goals)))).

testIntegrity(Clauses) :- supposing(add_under([], [], Clauses)).

answers(Goal, Expected) :- findall(Goal, run(Goal), Found), variant_set(Found, Set), variant_set(Expected, Set).

variant_set(Terms, Set) :- findall(Term, ( member(Term, Terms), numbervars(Term, 0, _) ), All), sort(All, Set).

supposing(Update) :- briefly((Update, testIntegrity)).

briefly(Goal) :- get_flag(eca_log, Mark), setup_call_cleanup(true, \+ \+ Goal, undo(Mark)).

passes(Goals) :- forall(member(Goal, Goals), ( Goal = _:Plain -> run(Plain) ; run(Goal) )).

satisfied(Constraint) :- Constraint =.. [Kind|Goals], satisfied(Kind, Goals).

satisfied(not, Goals) :- \+ ( member(Goal, Goals), run(Goal) ).
satisfied(xor, Goals) :- \+ ( append(_, [One|Rest], Goals), run(One), member(Other, Rest), run(Other) ).
satisfied(or, Goals) :- \+ \+ ( member(Goal, Goals), run(Goal) ).
satisfied(and, Goals) :- forall(member(Goal, Goals), run(Goal)).

% ---- Events

emit(Event) :- instant(Time), arrive(Event, Time).

arrive(Event, Time) :-
    functor(Event, Name, Arity), insert([eis(Name)], occurs(Event, Time)),
    ( recorded(Name/Arity) -> insert([history(Name)], happens(Event, Time)) ; true ).

history(Types) :- ( is_list(Types) -> maplist(history, Types) ; assertz(recorded(Types)) ).

consume(What) :- forall(occurrence(What, Order), discard(Order)).

consume(What, Which) :-
    must_be(oneof([first, last]), Which), findall(Order, occurrence(What, Order), Orders),
    ( ( Which == first -> min_list(Orders, One) ; max_list(Orders, One) ) -> discard(One) ; true ).

occurrence(What, Order) :-
    ( nonvar(What), What = eis(_) -> owner(What, Order) ; clause(user:occurs(What, _), eca:witness(Order)) ).

% ---- Time. The clock is the real one until eca_event/2 or eca_cycle/1 sets it.

instant(Time) :- ( clock(Set) -> Time = Set ; get_time(Time) ).

now(Now) :- instant(Time), seconds(Time, Seconds), whole(Seconds, Now).

sysTime(datetime(Y, M, D, H, Mi, S)) :-
    now(Now), stamp_date_time(Now, date(Y, M, D, H, Mi, Seconds, _, _, _), 0), whole(Seconds, S).
systime(Time) :- sysTime(Time).

whole(Number, Plain) :- ( Number =:= truncate(Number) -> Plain is truncate(Number) ; Plain = Number ).

seconds(Term, Seconds) :- expression(Term, Expression), Seconds is Expression.

calculate(Result is Term) :- !, seconds(Term, Result).
calculate(Goal) :- Goal =.. [Name, A, B], seconds(A, X), seconds(B, Y), call(Name, X, Y).

expression(Term, Term) :- \+ compound(Term), !.
expression(datetime(Y, M, D, H, Mi, S), Minute + S) :- !,
    date_time_stamp(date(Y, M, D, H, Mi, 0, 0, -, -), Stamp), Minute is integer(Stamp).
expression(timespan(D, H, M, S), ((D * 24 + H) * 60 + M) * 60 + S) :- !.
expression(Span, Seconds) :-
    Span =.. [Unit, Count],
    memberchk(Unit-Length, [seconds-1, minutes-60, hours-3600, days-86400, weeks-604800]), !,
    seconds(Count * Length, Exact), whole(Exact, Seconds).
expression(Term, Plain) :- Term =.. [Name|Args], maplist(expression, Args, New), Plain =.. [Name|New].

less(A, B) :- bounds(A, _, End), bounds(B, Start, _), calculate(End < Start).
lessequ(A, B) :- bounds(A, _, End), bounds(B, Start, _), calculate(End =< Start).
more(A, B) :- less(B, A).
moreequ(A, B) :- lessequ(B, A).

bounds(Time, Start, End) :- ( nonvar(Time), Time = [Start, End] -> true ; Start = Time, End = Time ).

every(Span) :- instant(Time), interval(Span, Time).

interval(Span, Time) :-
    ( var(Time) -> instant(Time) ; true ),
    seconds(round(Time * 1000000) mod round(Span * 1000000), 0).

at(Time) :- now(Now), calculate(Now =:= Time).

everySecond :- every(1).
everyMinute :- every(60).
everyHour :- every(3600).
everySecond(Time) :- every(1), instant(Time).
everyMinute(Time) :- every(60), instant(Time).
everyHour(Time) :- every(3600), instant(Time).

cron(Expression) :-
    string_lower(Expression, Lower), normalize_space(atom(Text), Lower),
    ( cron_name(Text, Spelled) -> true ; Spelled = Text ),
    atomic_list_concat(Given, ' ', Spelled),
    ( length(Given, 5) -> Fields = ['0'|Given] ; Fields = Given ),
    Fields = [Second, Minute, Hour, Day, Month, Weekday],
    sysTime(datetime(Y, M, D, H, Mi, S)), integer(S), day_of_the_week(date(Y, M, D), W),
    field(Second, 0-59, S), field(Minute, 0-59, Mi), field(Hour, 0-23, H), field(Month, 1-12, M),
    OnWeekday = ( field(Weekday, 0-7, W) ; W == 7, field(Weekday, 0-7, 0) ),
    (   member(Open, [Day, Weekday]), ( Open == ? ; sub_atom(Open, 0, 1, _, *) )
    ->  field(Day, 1-31, D), once(OnWeekday)
    ;   once(( field(Day, 1-31, D) ; OnWeekday ))
    ).

cron_name('@hourly', '0 * * * *').
cron_name('@daily', '0 0 * * *').
cron_name('@midnight', '0 0 * * *').
cron_name('@weekly', '0 0 * * 0').
cron_name('@monthly', '0 0 1 * *').
cron_name('@yearly', '0 0 1 1 *').
cron_name('@annually', '0 0 1 1 *').

field(Field, Least-Most, Value) :-
    atomic_list_concat(Items, ',', Field), member(Item, Items),
    atomic_list_concat([Range|Steps], /, Item), atomic_list_concat(Ends, -, Range),
    (   memberchk(Range, [*, ?]) -> From = Least, To = Most
    ;   maplist(field_value, Ends, [From, Last]) -> ( Last == 0, From > 0 -> To = 7 ; To = Last )
    ;   field_value(Range, From), ( Steps == [] -> To = From ; To = Most )
    ),
    ( Steps = [Text] -> atom_number(Text, Step) ; Step = 1 ),
    between(From, To, Value), (Value - From) mod Step =:= 0, !.

field_value(Text, Value) :-
    (   atom_number(Text, Value) -> true
    ;   nth0(Value, [sun, mon, tue, wed, thu, fri, sat], Text) -> true
    ;   nth1(Value, [jan, feb, mar, apr, may, jun, jul, aug, sep, oct, nov, dec], Text) -> true
    ).

% ---- ECA rules

% eca_event(Event, Time) delivers an event, and runs the rules that it wakes.
eca_event(Event, Time) :- set_clock(Time), unit(arrive(Event, Time)), settle.

% eca_cycle(Time) is one tick: it runs the rules whose time part holds then, and those that they wake.
eca_cycle(Time) :-
    set_clock(Time), rules(Rules),
    forall(( member(Order-rule(time, Trigger, Reaction), Rules), stored(Order, _, _, _) ),
           reported(unit(forall(run(Trigger), react(Reaction))))),
    settle.

set_clock(Time) :- retractall(clock(_)), assertz(clock(Time)).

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
    Head =.. [_|Args], term_singletons(Head-Body, Blanks), maplist(part(Blanks), Args, Given),
    once(six_parts(Given, [T, E, C, A, P, El])),
    maplist(part_goal(true), [T, E, C, A, P], [Time0, Event0, Condition0, Action, Post]), part_goal(fail, El, Else),
    ( nonvar(Time0), Time0 = neg(Negated) -> Time = (\+ Negated) ; Time = Time0 ),
    maplist(failing_attachment, [Event0, Condition0], [Event, Condition]),
    (   T == [], E \== [], \+ starts_with_schedule(Event) -> Kind = event, Goal = Event
    ;   T == [], E == [], C \== [] -> Kind = condition, Goal = Condition
    ;   Kind = time, Goal = (Time, Event)
    ),
    ( Body == true -> Trigger = Goal ; Trigger = (user:Body, Goal) ).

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

% ---- Attachments

attachment(Given, Call, Result) :-
    atomic_list_concat(Pieces, '://', Given), last(Pieces, Short), atom_concat('.', Short, Suffix),
    (   clause(method(Class, Call, Value), Body), ( Class == Short ; atom_concat(_, Suffix, Class) )
    ->  once(Body), Result = Value
    ;   existence_error(attachment, Given:Call)
    ).

method('rbsla.utils.Math', add(A, B), R) :- numeric(A + B, R).
method('rbsla.utils.Math', sub(A, B), R) :- numeric(A - B, R).
method('rbsla.utils.Math', subtract(A, B), R) :- numeric(A - B, R).
method('rbsla.utils.Math', mult(A, B), R) :- numeric(A * B, R).
method('rbsla.utils.Math', multiply(A, B), R) :- numeric(A * B, R).
method('rbsla.utils.Math', div(A, B), R) :- quotient(A, B, R).
method('rbsla.utils.Math', divide(A, B), R) :- quotient(A, B, R).
method('rbsla.utils.Math', mod(A, B), R) :- quotient(A, B, Q), numeric(A + 0, X), numeric(B + 0, Y), R is X - Y * truncate(Q).
method('rbsla.utils.Math', min(A, B), R) :- numeric(min(A, B), R).
method('rbsla.utils.Math', max(A, B), R) :- numeric(max(A, B), R).
method('java.lang.Math', min(A, B), R) :- numeric(min(A, B), R).
method('java.lang.Math', max(A, B), R) :- numeric(max(A, B), R).
method('java.lang.Math', abs(A), R) :- numeric(abs(A), R).
method('java.lang.Math', round(A), R) :- numeric(A + 0.5, X), R is floor(X).
method('java.lang.Math', floor(A), R) :- real(floor(A), R).
method('java.lang.Math', ceil(A), R) :- real(ceiling(A), R).
method('java.lang.Math', signum(A), R) :- real(sign(A), R).
method('java.lang.Math', pow(A, B), R) :- real(A ** B, R).
method('java.lang.Math', sqrt(A), R) :- real(sqrt(A), R).
method('java.lang.Math', exp(A), R) :- real(exp(A), R).
method('java.lang.Math', log(A), R) :- real(log(A), R).
method('java.lang.Math', log10(A), R) :- real(log10(A), R).
method('java.lang.Math', sin(A), R) :- real(sin(A), R).
method('java.lang.Math', cos(A), R) :- real(cos(A), R).
method('java.lang.Math', tan(A), R) :- real(tan(A), R).
method('java.lang.Math', floorDiv(A, B), R) :- numeric(A div B, R).
method('java.lang.Math', floorMod(A, B), R) :- numeric(A mod B, R).
method('java.lang.Integer', parseInt(A), R) :- to_number(A, R), must_be(between(-2147483648, 2147483647), R).
method('java.lang.Integer', valueOf(A), R) :- method('java.lang.Integer', parseInt(A), R).
method('java.lang.Long', parseLong(A), R) :- to_number(A, R), must_be(integer, R).
method('java.lang.Long', valueOf(A), R) :- method('java.lang.Long', parseLong(A), R).
method('java.lang.Double', parseDouble(A), R) :- real(+A, R).
method('java.lang.Double', valueOf(A), R) :- real(+A, R).
method('java.lang.System.out', print(A), true) :- write(A).
method('java.lang.System.out', println(A), true) :- writeln(A).
method('java.lang.System.out', println, true) :- nl.
method('java.lang.System.err', print(A), true) :- write(user_error, A).
method('java.lang.System.err', println(A), true) :- writeln(user_error, A).
method('System.Console', 'Write'(A), true) :- write(A).
method('System.Console', 'WriteLine'(A), true) :- writeln(A).
method('java.lang.System', currentTimeMillis, R) :- now(Now), R is floor(Now * 1000).
method('java.util.Calendar', getInstance, R) :- sysTime(R).

to_number(Given, Number) :-
    ( number(Given) -> Number = Given ; atom_number(Given, Number) -> true ; type_error(number, Given) ).

% As in Java, one float among the arguments makes the result a float.
numeric(Term, Result) :-
    Term =.. [Name|Args], maplist(to_number, Args, Numbers), Plain =.. [Name|Numbers],
    ( maplist(integer, Numbers) -> Result is Plain ; Result is float(Plain) ).

real(Term, Result) :- numeric(Term, Number), Result is float(Number).

quotient(A, B, Result) :-
    to_number(A, X), to_number(B, Y), ( integer(X), integer(Y) -> Result is X // Y ; Result is X / Y ).
