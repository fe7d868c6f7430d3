//! A proxy on loopback that leads every name to one of two local ports.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;

/// It speaks HTTP, with and without CONNECT, and SOCKS 5 with a login.
pub struct ProxyServer {
    /// `127.0.0.1:PORT`
    pub address: String,
    seen: Receiver<String>,
}

impl ProxyServer {
    /// Tunnels lead to `tls_port`, and forwarded requests to `plain_port`.
    pub fn start(tls_port: u16, plain_port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, (sender, seen)) = (listener.local_addr().unwrap().to_string(), mpsc::channel());
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let sender = sender.clone();
                thread::spawn(move || serve(client, tls_port, plain_port, &sender));
            }
        });
        Self { address, seen }
    }

    /// What each connection since the last call asked for, and the login that it gave.
    pub fn take(&self) -> Vec<String> {
        self.seen.try_iter().collect()
    }
}

fn serve(mut client: TcpStream, tls_port: u16, plain_port: u16, seen: &Sender<String>) -> io::Result<()> {
    let mut reader = BufReader::new(client.try_clone()?);
    let (mut head, mut port) = (String::new(), tls_port);
    if reader.fill_buf()?.first() == Some(&5) {
        seen.send(socks(&mut reader, &mut client)?).map_err(io::Error::other)?;
    } else {
        while reader.read_line(&mut head)? > 2 {}
        let login = head.lines().find(|line| line.to_lowercase().starts_with("proxy-authorization: basic "));
        let login = login.and_then(|line| data_encoding::BASE64.decode(line.rsplit(' ').next()?.as_bytes()).ok());
        let request = head.split(" HTTP/").next().unwrap_or_default();
        let login = String::from_utf8_lossy(&login.unwrap_or_default()).into_owned();
        seen.send(format!("{request} {login}").trim().to_owned()).map_err(io::Error::other)?;
        if head.starts_with("CONNECT ") {
            head.clear();
            client.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        } else {
            port = plain_port;
        }
    }
    let mut server = TcpStream::connect(("127.0.0.1", port))?;
    server.write_all(head.as_bytes())?;
    let mut from_server = server.try_clone()?;
    thread::spawn(move || io::copy(&mut from_server, &mut client));
    io::copy(&mut reader, &mut server)?;
    server.shutdown(Shutdown::Both)
}

fn socks(reader: &mut impl Read, client: &mut TcpStream) -> io::Result<String> {
    // Each field that matters is a length and that many bytes, after `skip` bytes that don't.
    let mut field = |skip: usize| {
        let mut start = vec![0; skip + 1];
        reader.read_exact(&mut start)?;
        let mut bytes = vec![0; start[skip].into()];
        reader.read_exact(&mut bytes).map(|()| String::from_utf8_lossy(&bytes).into_owned())
    };
    field(1)?;
    client.write_all(&[5, 2])?;
    let (user, password) = (field(1)?, field(0)?);
    client.write_all(&[1, 0])?;
    let (host, mut port) = (field(4)?, [0; 2]);
    reader.read_exact(&mut port)?;
    client.write_all(&[5, 0, 0, 1, 0, 0, 0, 0, 0, 0])?;
    Ok(format!("SOCKS {host}:{} {user}:{password}", u16::from_be_bytes(port)))
}
