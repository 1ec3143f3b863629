//! The service level agreement in samples/sla.

use crate::common::Folder;

const TEXT: &str = include_str!("../../samples/sla/sla.eca");
const XML: &str = include_str!("../../samples/sla/sla.ruleml");

#[test]
fn the_xml_says_the_same_and_passes_the_same_scenarios() {
    let scenarios = include_str!("../../samples/sla/sla_test.eca").replace("sla.eca", "sla.ruleml");
    let folder = Folder::with(&[("sla.eca", TEXT), ("sla.ruleml", XML), ("test.eca", &scenarios)]);
    let [text, xml] =
        ["sla.eca", "sla.ruleml"].map(|file| eca_ruleml::Document::read(folder.path(file)).unwrap());
    assert_eq!(text, xml);
    let output = folder.eca(&["test", "test.eca"]).success();
    assert!(output.ends_with("4 passed, 0 failed\n"), "{output}");
}

#[cfg(feature = "daemon")]
mod live {
    use std::io::{BufRead, BufReader, Write};
    use std::net::{SocketAddr, TcpListener, TcpStream};
    use std::process::Child;
    use std::sync::Arc;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::sync::mpsc::{Receiver, channel};
    use std::thread::JoinHandle;
    use std::time::Duration;

    use super::{Folder, XML};

    struct Server {
        address: SocketAddr,
        is_stopping: Arc<AtomicBool>,
        served: Receiver<()>,
        thread: JoinHandle<()>,
    }

    impl Server {
        fn start(address: &str) -> Self {
            let listener = TcpListener::bind(address).unwrap();
            let (address, is_stopping) = (listener.local_addr().unwrap(), Arc::new(AtomicBool::new(false)));
            let (stop, (report, served)) = (Arc::clone(&is_stopping), channel());
            let thread = std::thread::spawn(move || {
                for mut stream in listener.incoming().flatten().take_while(|_| !stop.load(Ordering::SeqCst)) {
                    BufReader::new(&stream).lines().map_while(Result::ok).find(String::is_empty);
                    _ = stream
                        .write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
                    _ = report.send(());
                }
            });
            Self { address, is_stopping, served, thread }
        }

        /// Closes the port.
        fn stop(self) {
            self.is_stopping.store(true, Ordering::SeqCst);
            _ = TcpStream::connect(self.address);
            self.thread.join().unwrap();
        }
    }

    /// Ends the daemon even if the test fails.
    struct Daemon(Child);

    impl Drop for Daemon {
        fn drop(&mut self) {
            _ = self.0.kill();
            _ = self.0.wait();
        }
    }

    #[test]
    fn the_daemon_escalates_while_a_server_is_down_and_sees_it_return() {
        let server = Server::start("127.0.0.1:0");
        let address = server.address.to_string();
        let quick = format!(
            ":- add(\"sla.ruleml\"). :- remove(services). :- remove(terms).
            service(shop, WebService.ping(\"http://{address}/\")).
            period(standard, 0.25). timeToRepair(2). maxTimeToRepair(4)."
        );
        let folder = Folder::with(&[("sla.ruleml", XML), ("quick.eca", &quick)]);
        let mut command = folder.command(&["run", "quick.eca", "--ephemeral", "--listen", "127.0.0.1:0"]);
        command.args(["--quiet", "--tick", "100ms", "--for", "60s", &format!("--allow-net={address}")]);
        let mut daemon = Daemon(command.stderr(std::process::Stdio::inherit()).spawn().unwrap());
        let mut sent = BufReader::new(daemon.0.stdout.take().unwrap()).lines();
        let mut expect = |message: &str| assert_eq!(sent.next().unwrap().unwrap(), message);

        server.served.recv_timeout(Duration::from_secs(60)).unwrap();
        server.stop();
        expect("process_manager <- escalated(shop,1)");
        expect("chief_quality_manager <- escalated(shop,2)");
        expect("control_committee <- escalated(shop,3)");
        let server = Server::start(&address);
        expect("control_committee <- restarted(shop)");
        server.stop();
        expect("process_manager <- escalated(shop,1)");
    }
}
