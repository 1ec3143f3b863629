//! Attachments for HTTP, SQL and programs, their bindings in `eca.toml`, and supplied results.

#![cfg(all(unix, feature = "sqlite"))]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::{Arc, Mutex};

use crate::common::Folder;

const MARKER: &str = "marker/of a secret";

fn configured(config: &str) -> Folder {
    Folder::with(&[("eca.toml", config), ("kb.eca", ""), ("secret", MARKER)])
}

/// The answers, or the error.
fn ask(folder: &Folder, goal: &str) -> String {
    let run = folder.eca(&["query", "kb.eca", "--goal", goal]);
    let said = run.stdout + &run.stderr;
    assert!(!said.contains("marker"), "{said}");
    said.trim_end().into()
}

#[track_caller]
fn answers(folder: &Folder, rows: &[(&str, &str)]) {
    for &(goal, expected) in rows {
        assert_eq!(ask(folder, goal), expected, "{goal}");
    }
}

#[track_caller]
fn raises(folder: &Folder, rows: &[(&str, &str)]) {
    for &(goal, expected) in rows {
        let said = ask(folder, goal);
        assert!(said.contains("error") && said.contains(expected), "{goal}: {said}");
    }
}

/// Keeps each request. `/STATUS?TARGET` redirects, `/echo` repeats the request, and `/silent` never answers.
struct Server {
    address: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Server {
    fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: listener.local_addr().unwrap().to_string(), requests: Arc::default() };
        let requests = Arc::clone(&server.requests);
        std::thread::spawn(move || {
            let mut waiting = Vec::new();
            for mut stream in listener.incoming().flatten() {
                let (mut reader, mut request) = (BufReader::new(&stream), String::new());
                while reader.read_line(&mut request).unwrap() > 2 {}
                let length =
                    request.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                reader.take(length.unwrap_or(0)).read_to_string(&mut request).unwrap();
                requests.lock().unwrap().push(request.clone());
                let path = &request.split(' ').nth(1).unwrap()[1..];
                let (head, body) = match path.split_once('?').unwrap_or((path, "")) {
                    ("silent", _) => {
                        waiting.push(stream);
                        continue;
                    }
                    ("echo", _) => ("200 OK".into(), serde_json::Value::from(&*request).to_string()),
                    ("broken", _) => ("200 OK".into(), "{\"a\":".into()),
                    (status, target) if status.len() == 3 => {
                        (format!("{status} X\r\nLocation: {target}"), String::new())
                    }
                    _ => ("200 OK".to_owned(), r#"{"items": [1, {"b": null}], "ok": true}"#.into()),
                };
                _ = write!(
                    stream,
                    "HTTP/1.1 {head}\r\nContent-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
                    body.len()
                );
            }
        });
        server
    }

    fn taken(&self) -> String {
        std::mem::take(&mut *self.requests.lock().unwrap()).concat()
    }
}

#[test]
fn http_sends_values_as_data_and_reads_json() {
    let server = Server::start();
    let at = &server.address;
    let folder = configured(&format!(
        r#"[attachments]
        "a.Shop.items" = {{ http = "http://{at}/shop/{{1}}?q={{2}}", result = "/items", each = true }}
        "a.Shop.put" = {{ http = "http://{at}/204", method = "PUT", body = {{ n = "{{1}}", note = "for {{2}}", v = [1] }} }}
        "a.Shop.get" = {{ http = "http://{at}/{{1}}", timeout = "1s" }}
        "a.Shop.small" = {{ http = "http://{at}/shop", max_bytes = 10 }}"#
    ));
    answers(&folder, &[("X = Shop.items('a/b?é', 'x&y=1')", "X = 1\nX = json([b=null])")]);
    assert!(server.taken().starts_with("GET /shop/a%2Fb%3F%C3%A9?q=x%26y%3D1 "));
    answers(&folder, &[("Shop.put(json([k = [2]]), 'a\"b')", "true"), ("Shop.get(404)", "false")]);
    let request = server.taken();
    assert!(
        request.starts_with("PUT /204 ") && request.contains(r#"{"n":{"k":[2]},"note":"for a\"b","v":[1]}"#),
        "{request}"
    );
    raises(
        &folder,
        &[
            ("Shop.get(500)", "answered 500"),
            ("Shop.get('..')", "must be a segment of a path"),
            ("Shop.get(broken)", "not JSON at byte"),
            ("Shop.get(silent)", "did not answer in time"),
            ("Shop.small()", "limit of 10 bytes"),
            ("Shop.put([_], a)", "free of variables"),
            // A binding grants its host to itself alone.
            (&format!("Http.get('http://{at}/shop')"), "--allow-net"),
        ],
    );
    server.taken();
    folder.write("eca.toml", format!("allow.net = ['{at}']"));
    for (method, body) in
        [("get", ""), ("delete", ""), ("post", ", [1]"), ("put", ", [1]"), ("patch", ", [1]")]
    {
        answers(&folder, &[(&format!("Http.{method}(url('http://{at}/{{1}}', ['a b']){body})"), "true")]);
        let request = server.taken();
        assert!(request.starts_with(&format!("{} /a%20b ", method.to_uppercase())), "{request}");
        assert_eq!(request.ends_with("[1]"), !body.is_empty());
    }
}

#[test]
fn secrets_go_to_their_origin_alone_and_never_come_back() {
    let (server, other) = (Server::start(), Server::start());
    let (at, away) = (&server.address, &other.address);
    let secret = "{ file = 'secret' }";
    let config = format!(
        r#"[attachments]
        "a.B.echo" = {{ http = "http://{at}/echo", bearer = {secret}, query.key = {secret} }}
        "a.B.stay" = {{ http = "http://{at}/307?/shop", headers.X-Key = {secret} }}
        "a.B.leave" = {{ http = "http://{at}/307?http://{away}/shop", bearer = {secret}, headers.X-Key = {secret} }}
        "a.B.unset" = {{ http = "http://{at}/shop", bearer.env = "ECA_TEST_UNSET" }}"#
    );
    let folder = configured(&config);
    assert!(ask(&folder, "X = B.echo()").contains("Bearer ***"));
    assert!(server.taken().contains(&format!("Bearer {MARKER}")));
    answers(&folder, &[("B.stay()", "true")]);
    assert_eq!(server.taken().matches(MARKER).count(), 2);
    raises(&folder, &[("B.leave()", &format!("may not reach {away}")), ("B.unset()", "ECA_TEST_UNSET")]);
    assert_eq!(other.taken(), "");
    folder.write("eca.toml", format!("allow.net = ['{away}']\n{config}"));
    answers(&folder, &[("B.leave()", "true")]);
    let request = other.taken();
    assert!(request.starts_with("GET /shop") && !request.contains("marker"), "{request}");
}

#[test]
fn a_bad_configuration_is_refused_at_its_place_without_its_values() {
    for (config, expected) in [
        ("[attachments.'a.B.c']\nhttp = 'http://a.test'\nbearer = 'marker'", "eca.toml:3:10"),
        ("[attachments.'a.B.c']\nhttp = 'http://a.test'\nmax_bytes = 'marker'", "eca.toml:3:13"),
        ("\n[attachments.'a.B.c']\nhttp = 'http://u:marker@a.test'", "holds credentials"),
        ("[attachments.'a.B.c']\nhttp = 'http://a.test{1}/'", "not into its host"),
        ("[attachments.'a.B.c']\nrun = ['{1}']", "no argument can choose"),
        ("[attachments.'a.B.c']\nrun = ['true']\neach = true", "`each` does not go with `run`"),
        ("[attachments.'a.B.c']\nsql = 'SELECT 1'\ndatabase = 'none'", "eca.toml:3:12"),
        ("[attachments.c]\nrun = ['true']", "name a class and a method"),
        ("[databases.d]\npostgres = 'postgres://u:marker@a.test/d'", "holds a password"),
        ("[databases.d]\npassword = marker", "eca.toml:2:12"),
        ("allow.net = ['http://u:marker@a.test']", "eca.toml:1:14"),
    ] {
        let folder = configured(config);
        raises(&folder, &[("true", expected), ("true", "eca.toml:")]);
        assert_eq!(folder.eca(&["check", "kb.eca"]).code, 2, "{config}");
    }
}

const TABLE: &str = "CREATE TABLE flights (flight TEXT, dest TEXT, seats INTEGER)";
const ROWS: &str =
    "INSERT INTO flights VALUES ('af2', 'paris', 3), ('af1', 'paris', 1), ('az7', 'l''aquila', NULL)";

/// `rw` and `ro` are one database, with the table above.
fn behaves_as_a_database(folder: &Folder) {
    answers(
        folder,
        &[
            (
                "sql_select(ro, flights, [flight, F], [dest, paris], [seats, S])",
                "F = af1, S = 1\nF = af2, S = 3",
            ),
            ("_N = 1, sql_select(ro, flights, [flight, F], [seats, null])", "F = az7"),
            (
                "N = 1, sql_select(ro, flights, [flight, F], [where, \"(seats > N and dest like 'p%') or dest='l''aquila'\"])",
                "N = 1, F = af2\nN = 1, F = az7",
            ),
            ("_D = \"x' OR '1'='1\", sql_select(ro, flights, [flight, _], [dest, _D])", "false"),
            (
                "R = Sql.query(ro, 'SELECT flight, seats FROM flights WHERE seats > $2 AND dest = $1', [paris, 2])",
                "R = json([flight=\"af2\",seats=3])",
            ),
            ("N = Sql.execute(rw, 'UPDATE flights SET seats = $1 WHERE dest = $2', [9, paris])", "N = 2"),
            ("sql_select(ro, flights, [seats, S], [flight, af1])", "S = 9"),
            (
                "R = Sql.query(ro, 'SELECT CAST($1 AS text) AS v', [datetime(2026,1,2,3,4,5)])",
                "R = json([v=\"2026-01-02T03:04:05Z\"])",
            ),
            ("R = Sql.query(ro, 'SELECT CAST($1 AS text) AS v', [seat(1)])", "R = json([v=\"seat(1)\"])"),
            ("R = Sql.query(ro, 'SELECT CAST($1 AS text) AS v', [minutes(2)])", "R = json([v=\"PT120S\"])"),
        ],
    );
    raises(
        folder,
        &[
            ("Sql.execute(ro, 'DELETE FROM flights')", "read-only"),
            ("Sql.query(other, 'SELECT 1')", "there is no database other"),
            ("Sql.query(ro, 'SELECT flight FROM flights WHERE dest = $1')", "parameter 1 is missing"),
            ("Sql.query(ro, 'SELECT $1', [[datetime(2026,2,30,0,0,0)]])", "a date that does not exist"),
            ("Sql.query(rw, 'SELECT 1; SELECT 2')", "ultiple"),
            ("sql_select(ro, 'flights; --', [flight, _])", "is not the name of a table"),
            ("sql_select(ro, flights, [fligth, _])", "fligth"),
            (
                "sql_select(ro, flights, [where, \"dest = Where\"])",
                "the variable Where of the condition is unbound",
            ),
            ("sql_select(ro, flights, [where, \"dest = 'a'; DROP TABLE flights\"])", "in the condition"),
            (
                "Sql.query(ro, 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 5000) SELECT i FROM n')",
                "limit of 1000 bytes",
            ),
        ],
    );
}

#[test]
fn sqlite_takes_values_as_parameters_and_opens_no_other_file() {
    let folder = configured(
        "[databases]\nrw = { sqlite = 'f.db', writable = true }\nro = { sqlite = 'f.db', init = 'f.sql', max_bytes = 1000 }\n\
         brief = { sqlite = ':memory:', timeout = '50ms' }\nlost = { sqlite = 'lost.db' }",
    );
    folder.write("f.sql", format!("{TABLE}; {ROWS};"));
    behaves_as_a_database(&folder);
    raises(
        &folder,
        &[
            ("Sql.execute(rw, \"ATTACH 'other.db' AS other\")", "may not use ATTACH"),
            ("Sql.execute(rw, \"VACUUM INTO 'other.db'\")", "may not use ATTACH"),
            ("Sql.query(lost, 'SELECT 1')", "unable to open"),
            (
                "Sql.query(brief, 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n')",
                "did not end in time",
            ),
        ],
    );
    assert!(!folder.path("other.db").exists() && !folder.path("lost.db").exists());
}

#[test]
#[cfg(feature = "postgres")]
#[ignore = "needs postgresql and openssl"]
fn postgres_has_parameters_tls_and_reconnects() {
    use crate::common::postgres::Postgres;
    let server = Postgres::start();
    let (url, roots) = (server.url(), format!("sslrootcert={}", server.certificate().display()));
    let databases = [
        ("rw", url.clone(), ", writable = true"),
        ("ro", url.clone(), ", max_bytes = 1000"),
        ("brief", url.clone(), ", timeout = '2s'"),
        ("plain", format!("{url}?sslmode=disable"), ""),
        ("encrypted", format!("{url}?sslmode=require"), ""),
        ("verified", format!("{url}?sslmode=verify-full&{roots}"), ""),
        ("unknown", format!("{url}?sslmode=verify-full"), ""),
        ("misnamed", format!("{}?sslmode=verify-full&{roots}", url.replace("localhost", "127.0.0.1")), ""),
    ];
    let line = |(name, url, more)| {
        format!("databases.{name} = {{ postgres = '{url}', password.file = 'secret'{more} }}\n")
    };
    let folder = configured(&databases.map(line).concat());
    raises(&folder, &[("Sql.query(ro, 'SELECT 1')", "password authentication failed")]);
    folder.write("secret", Postgres::PASSWORD);
    answers(&folder, &[(&format!("Sql.execute(rw, \"{TABLE}\"), Sql.execute(rw, \"{ROWS}\")"), "true")]);
    behaves_as_a_database(&folder);
    for (name, is_encrypted) in [("plain", false), ("ro", true), ("encrypted", true), ("verified", true)] {
        let goal = format!(
            "json([ssl = X]) = Sql.query({name}, 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()')"
        );
        answers(&folder, &[(&goal, &format!("X = {is_encrypted}"))]);
    }
    for (kind, given, expected) in [
        ("numeric", "-10000.05", "-10000.05"),
        ("numeric", "20000", "20000"),
        ("numeric", "0", "0"),
        ("jsonb", "json([a = [1]])", "json([a=[1]])"),
        ("timestamptz", "'2020-01-02 04:00+01'", "\"2020-01-02T03:00:00Z\""),
        ("date", "'1999-12-31'", "\"1999-12-31\""),
        ("int[]", "'{1,NULL}'", "[1,null]"),
        ("int[]", "[1, null]", "[1,null]"),
        ("text[]", r#"["a\",b", c]"#, r#"["a\",b","c"]"#),
        ("timestamptz", "datetime(2020,1,2,3,0,0)", "\"2020-01-02T03:00:00Z\""),
    ] {
        answers(
            &folder,
            &[(
                &format!("json([v = X]) = Sql.query(ro, 'SELECT $1::{kind} AS v', [{given}])"),
                &format!("X = {expected}"),
            )],
        );
    }
    raises(
        &folder,
        &[
            ("Sql.query(unknown, 'SELECT 1')", "ertificate"),
            ("Sql.query(misnamed, 'SELECT 1')", "ertificate"),
            ("Sql.query(brief, 'SELECT pg_sleep(30)')", "statement timeout"),
            ("Sql.query(ro, 'SELECT point(1, 2)')", "cast it to text"),
        ],
    );

    folder.write(
        "kb.eca",
        "eca(occurs(ask, _), sql_select(ro, flights, [dest, D], [flight, af1]), sendMessage(log, D)).",
    );
    let mut daemon = folder.command(&["run", "kb.eca", "--events", "-", "--for", "60s"]).spawn().unwrap();
    let mut lines = BufReader::new(daemon.stdout.take().unwrap()).lines();
    let mut ask = || {
        writeln!(daemon.stdin.as_ref().unwrap(), r#"{{"event": "ask"}}"#).unwrap();
        lines.next().and_then(Result::ok).unwrap_or_default()
    };
    let before = ask();
    server.order("restart");
    let after = ask();
    daemon.kill().unwrap();
    daemon.wait().unwrap();
    assert_eq!([before, after], ["log <- paris"; 2]);
}

#[test]
fn programs_get_their_arguments_as_they_are_and_are_bounded() {
    let folder = configured(
        r#"[attachments]
        "a.P.lines" = { run = ["printf", '%s\n', "{1}", "<{2}>"], output = "lines" }
        "a.P.json" = { run = ["cat"], input = "{1}", output = "json" }
        "a.P.exit" = { run = ["sh", "-c", 'echo "$KEY" >&2; exit "$0"', "{1}"], env.KEY = { file = "secret" } }
        "a.P.env" = { run = ["printenv", "--", "{1}"], env.KEY = { file = "secret" } }
        "a.P.loud" = { run = ["yes"], max_bytes = 1000 }
        "a.P.slow" = { run = ["sh", "-c", "sleep 60 & echo $! > pid; wait"], timeout = "1s" }
        "a.P.lost" = { run = ["./lost"] }"#,
    );
    answers(
        &folder,
        &[
            ("X = P.lines('$(id); * \"', -1)", "X = \"$(id); * \\\"\"\nX = \"<-1>\""),
            ("X = P.json(json([a = [1.5]]))", "X = json([a=[1.5]])"),
            ("P.exit(0), not(P.exit(1))", "true"),
            ("X = P.env('KEY')", "X = \"***\""),
            ("P.env('CARGO_MANIFEST_DIR')", "false"),
        ],
    );
    raises(
        &folder,
        &[
            ("P.lines('--help', a)", "does not start with `-`"),
            ("P.lines(a)", "at least 2 arguments"),
            ("P.exit(3)", "3: ***"),
            ("P.loud()", "limit of 1000 bytes"),
            ("P.slow()", "was killed"),
            ("P.lost()", "cannot run"),
            ("Program.run(echo, [a])", "--allow-run=echo"),
        ],
    );
    let state =
        std::fs::read_to_string(format!("/proc/{}/stat", folder.read("pid").trim())).unwrap_or_default();
    assert!(!state.contains("(sleep) S"), "{state}");
    let allowed = folder.eca(&["query", "kb.eca", "--allow-run=echo", "-g", "X = Program.run(echo, [a, 1])"]);
    assert_eq!(allowed.success(), "X = \"a 1\"\n");
}

/// In the vocabulary of the paper's flight example.
const FOR_JAVA: &str = r#"
eca(every(10), waiting(Who, City), offer(City, Flight), reserve(Who, Flight), !, sendMessage(Who, bookedUp(City))).
waiting(Who, City) :- occurs(request(Who, City), _), consume(request(Who, City)).
offer(City, Flight) :-
    on_exception(java.sql.SQLException, complain()),
    dbopen("flights", DB),
    sql_select(DB, "flights", [flight, Flight], [where, "dest=City"]).
complain() :- writeln(no_database).
reserve(Who, Flight) :- flight.BookingSystem.book(Flight, Who), sendMessage(Who, flightBooked(Flight)).
"#;

fn booking_system() -> Folder {
    let config = "[databases.flights]\nsqlite = ':memory:'\ninit = 'f.sql'\nwritable = true\n\
        [attachments.'flight.BookingSystem.book']\ndatabase = 'flights'\n\
        sql = 'UPDATE flights SET seats = seats - 1 WHERE flight = $1 AND seats > 0'";
    let events = ["ann,paris", "bob,paris", "kim,oslo"]
        .map(|it| format!("{{\"time\": 1, \"event\": \"request({it})\"}}\n"));
    let script = format!("{TABLE}; {ROWS};");
    Folder::with(&[
        ("app/eca.toml", config),
        ("app/kb.eca", FOR_JAVA),
        ("app/f.sql", &script),
        ("events", &events.concat()),
    ])
}

const REPLAY: [&str; 6] = ["replay", "app/kb.eca", "--events", "events", "--until", "10"];

#[test]
fn a_rule_base_written_for_java_runs_unchanged() {
    let folder = booking_system();
    assert_eq!(
        folder.eca(&REPLAY).success(),
        "ann <- flightBooked(af1)\nbob <- flightBooked(af2)\nkim <- bookedUp(oslo)\n"
    );
    folder.eca(&["check", "app", "--deny", "warnings"]).success();
    folder.write("empty.toml", "");
    assert!(folder.eca(&["check", "app", "--config", "empty.toml"]).stdout.contains("unknown-attachment"));
    folder.write("app/f.sql", "");
    let output = folder.eca(&REPLAY).success();
    assert_eq!(["no_database", "bookedUp"].map(|it| output.matches(it).count()), [3, 3], "{output}");
}

#[test]
fn a_rule_that_reads_a_table_sees_it_change() {
    let folder = booking_system();
    folder.write("app/kb.eca", "eca(sql_select(flights, flights, [flight, F], [seats, 0]), sendMessage(full, F)).\neca(at(5), _, _, BookingSystem.book(af1)).");
    assert_eq!(folder.eca(&REPLAY).success(), "full <- af1\n");
}

#[test]
fn supplied_results_replace_the_outside() {
    let folder = booking_system();
    let flights = "supply(Sql.select(flights, _, [_, [where, _, [_ = paris]]]), values([[x1], [x2]]))";
    let seats = "supply(BookingSystem.book(x1, _), in_turn([true, false]))";
    folder.write("results.eca", format!("{flights}.\n{seats}.\nsupply(BookingSystem.book(_, _), true).\n"));
    let replay = || folder.eca(&[&REPLAY[..], &["--supply", "results.eca"]].concat());
    let run = replay();
    assert_eq!(run.stdout, "ann <- flightBooked(x1)\nbob <- flightBooked(x2)\nkim <- bookedUp(oslo)\n");
    assert!(run.stderr.contains("eca.Sql.select: no result is supplied"), "{}", run.stderr);
    folder.write("results.eca", "\nsupply(a.B.c(), maybe).");
    assert!(replay().stderr.starts_with("results.eca:2:1"));

    let ann = "at(1, request(ann, paris)), until(10)";
    folder.write(
        "app/test.eca",
        format!(
            ":- add(\"kb.eca\").
        scenario(supplied, [{flights}, {seats}, {ann}, sent([ann-flightBooked(x1)])]).
        scenario(broken, [supply(Sql.select(_, _, _), error(down)), {ann}, printed(no_database)]).
        scenario(real, [{ann}, sent([ann-flightBooked(af1)])]).
        scenario(real_again, [{ann}, sent([ann-flightBooked(af1)])])."
        ),
    );
    assert!(folder.eca(&["test", "app"]).success().contains("4 passed"));
}
