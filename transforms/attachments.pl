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
