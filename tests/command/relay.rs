//! A relay on loopback that stands for a bad line, or for a proxy.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use fedheat::runtime::Direction;

/// All but `Slow` strike the first connection only, at this byte.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Flaw {
    None,
    Slow { bytes_per_second: f64 },
    Damage(Direction, usize),
    Blackout(Direction, usize),
}

pub(crate) struct Relay {
    pub(crate) address: String,
    /// For each connection, its request to the proxy.
    requests: Arc<Mutex<Vec<String>>>,
}

impl Relay {
    pub(crate) fn to(target: &str, flaw: Flaw) -> Self {
        Self::start(target, flaw, |_| (String::new(), true))
    }

    /// A proxy that takes every tunnel to `target`, for the login `ann:p@ss`.
    pub(crate) fn proxy_to(target: &str) -> Self {
        Self::start(target, Flaw::None, |client| {
            let mut request = Vec::new();
            while !request.ends_with(b"\r\n\r\n") {
                let mut byte = [0];
                client.read_exact(&mut byte).unwrap();
                request.extend(byte);
            }
            let request = String::from_utf8(request).unwrap();
            let is_known = request.contains("Proxy-Authorization: Basic YW5uOnBAc3M=\r\n");
            let status = if is_known { "200 OK" } else { "407 Proxy Authentication Required" };
            write!(client, "HTTP/1.1 {status}\r\n\r\n").unwrap();
            (request, is_known)
        })
    }

    pub(crate) fn requests(&self) -> Vec<String> {
        self.requests.lock().unwrap().clone()
    }

    fn start(target: &str, flaw: Flaw, greet: fn(&mut TcpStream) -> (String, bool)) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let requests = Arc::new(Mutex::new(Vec::new()));

        let (target, log) = (target.to_owned(), Arc::clone(&requests));
        thread::spawn(move || {
            for (count, mut client) in listener.incoming().flatten().enumerate() {
                let (request, is_let_through) = greet(&mut client);
                log.lock().unwrap().push(request);
                let server = is_let_through.then(|| TcpStream::connect(&target));
                let Some(Ok(server)) = server else { continue };

                let is_flawed = count == 0 || matches!(flaw, Flaw::Slow { .. });
                let flaw = if is_flawed { flaw } else { Flaw::None };
                let twins = [&client, &server].map(|socket| socket.try_clone().unwrap());
                thread::spawn(move || pump(twins, Direction::Up, flaw));
                thread::spawn(move || pump([server, client], Direction::Down, flaw));
            }
        });
        Self { address, requests }
    }
}

fn pump([mut from, mut to]: [TcpStream; 2], direction: Direction, flaw: Flaw) {
    let mut buffer = [0; 512];
    let mut passed = 0;
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        let is_here = |way, byte| way == direction && (passed..passed + count).contains(&byte);
        match flaw {
            Flaw::Slow { bytes_per_second } => {
                thread::sleep(Duration::from_secs_f64(count as f64 / bytes_per_second));
            }
            Flaw::Damage(way, byte) if is_here(way, byte) => buffer[byte - passed] ^= 0x55,
            Flaw::Blackout(way, byte) if is_here(way, byte) => loop {
                thread::park();
            },
            _ => {}
        }
        passed += count;
        if to.write_all(&buffer[..count]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Write);
}
