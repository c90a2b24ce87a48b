//! A `tokio` server that stores and searches JSON documents, with its clients in the same process.
//!
//! A message is one line of JSON. Each client has its own keys, so the answers are the same in any
//! order of execution.

use crate::programs::Pass;
use crate::programs::variant::Variant;
use crate::random::Random;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::io;
use std::net::Ipv4Addr;
use std::sync::{Arc, RwLock};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};

const CLIENTS: usize = 48;
const KEYS_PER_CLIENT: usize = 40;
const REQUESTS_PER_PASS: usize = 60;
/// The most documents in one answer.
const SEARCH_LIMIT: usize = 8;
/// The share of a document's bytes that are text.
const STRETCHED_PERCENT: usize = 7;

type Store = RwLock<BTreeMap<String, Arc<Value>>>;

struct Connection(BufReader<TcpStream>);

impl Connection {
    fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        // Hundreds of runs in a row would otherwise use up the ports with sockets in TIME_WAIT.
        stream.set_zero_linger()?;
        Ok(Self(BufReader::new(stream)))
    }

    async fn send(&mut self, message: Value) -> io::Result<()> {
        let mut line = serde_json::to_vec(&message)?;
        line.push(b'\n');
        self.0.write_all(&line).await
    }

    /// It fails once the other side has closed the connection.
    async fn receive(&mut self) -> io::Result<Value> {
        let mut line = String::new();
        self.0.read_line(&mut line).await?;
        Ok(serde_json::from_str(&line)?)
    }
}

fn answer(store: &Store, mut request: Value) -> Value {
    let key = request["key"].as_str().unwrap_or_default().to_owned();
    if let Some(document) = request.get_mut("put") {
        let old = store.write().expect("no task has failed").insert(key, Arc::new(document.take()));
        return json!({ "replaced": old.is_some() });
    }
    let limit = request["limit"].as_u64().map_or(1, |limit| SEARCH_LIMIT.min(limit as usize));
    let owner = key.split_inclusive('/').next().unwrap_or_default();
    let found: Vec<_> = (store.read().expect("no task has failed").range(key.clone()..))
        .take_while(|(key, _)| key.starts_with(owner))
        .take(limit)
        .map(|(_, document)| document.clone())
        .collect();
    json!({ "found": found.iter().map(Arc::as_ref).collect::<Vec<_>>() })
}

async fn handle(mut connection: Connection, store: Arc<Store>) -> io::Result<()> {
    loop {
        let request = connection.receive().await?;
        connection.send(answer(&store, request)).await?;
    }
}

async fn listen(listener: TcpListener) -> io::Result<()> {
    let store = Arc::new(Store::default());
    loop {
        let (stream, _) = listener.accept().await?;
        tokio::spawn(handle(Connection::new(stream)?, store.clone()));
    }
}

fn order(variant: Variant, random: &mut Random) -> Value {
    let word = |random: &mut Random, shortest, longest| variant.word(random, shortest, longest);
    let lines: Vec<_> = (0..random.between(1, 8))
        .map(|_| json!({ "article": word(random, 6, 24), "count": random.between(1, 9) }))
        .collect();
    json!({ "customer": word(random, 5, 30), "note": word(random, 0, 400), "lines": lines })
}

struct Client {
    number: usize,
    connection: Connection,
    variant: Variant,
    random: Random,
    lines_seen: u64,
}

impl Client {
    async fn run(mut self) -> io::Result<Self> {
        let keys = self.variant.count(KEYS_PER_CLIENT, STRETCHED_PERCENT);
        for _ in 0..REQUESTS_PER_PASS {
            let key = format!("client {}/{}", self.number, self.random.below(keys));
            let request = match self.random.below(10) {
                0..6 => json!({ "key": key, "put": order(self.variant, &mut self.random) }),
                6..9 => json!({ "key": key }),
                _ => json!({ "key": key, "limit": self.random.between(2, SEARCH_LIMIT) }),
            };
            self.connection.send(request).await?;
            let answer = self.connection.receive().await?;
            for document in answer["found"].as_array().into_iter().flatten() {
                self.lines_seen += document["lines"].as_array().map_or(0, Vec::len) as u64;
            }
        }
        Ok(self)
    }
}

/// Starts the server on a free loopback port, and connects the clients to it.
async fn start(variant: Variant) -> io::Result<Vec<Client>> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    tokio::spawn(listen(listener));
    let mut clients = Vec::new();
    for number in 0..CLIENTS {
        let connection = Connection::new(TcpStream::connect(address).await?)?;
        clients.push(Client {
            number,
            connection,
            variant,
            random: variant.random(number as u64),
            lines_seen: 0,
        });
    }
    Ok(clients)
}

/// In a pass, all clients make 60 requests at once.
pub(super) fn prepare(threads: usize, variant: Variant) -> Pass {
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let runtime = builder.worker_threads(threads).enable_io().build().expect("a runtime");
    let mut clients = runtime.block_on(start(variant)).expect("loopback connections");
    Box::new(move || {
        let tasks: Vec<_> = clients.drain(..).map(|client| runtime.spawn(client.run())).collect();
        runtime.block_on(async {
            for task in tasks {
                clients.push(task.await.expect("a client").expect("an answer"));
            }
        });
        clients.iter().map(|client| client.lines_seen).sum()
    })
}
