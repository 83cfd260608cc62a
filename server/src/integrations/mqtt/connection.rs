//! One connection to the broker, over which messages are delivered or the connection fails.
//!
//! It speaks MQTT 5, because only there does a broker say that it has refused a message, or how large one may be.
//! Under 3.1.1 it acknowledges what its access rules throw away.

use std::time::Duration;

use firstout_engineering::files::Credentials;
use firstout_logic::Mqtt;
use rumqttc::{
    NetworkOptions, Outgoing, TlsConfiguration, TlsError, Transport,
    v5::{
        AsyncClient, ConnectionError, Event, EventLoop, MqttOptions, StateError,
        mqttbytes::{
            Error as PacketError, QoS,
            v5::{ConnectReturnCode, DisconnectReasonCode, LastWill, Packet, PubAckReason},
        },
    },
};
use sha2::{Digest, Sha256};
use tokio::{sync::mpsc, task::JoinSet, time::timeout};

use crate::storage::store;

/// The most messages in one delivery.
pub(super) const BATCH: usize = 100;
/// How long to wait for the broker. It is also the keep-alive, so the broker sends the will after 1.5 times this.
const BROKER_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_INCOMING: u32 = 64 << 10;
/// The most bytes that a PUBLISH packet adds to its topic and payload.
pub(super) const PACKET_OVERHEAD: usize = 10;
/// Mosquitto's `message_size_limit` answers with this reason, which the protocol does not allow in a PUBACK.
const PACKET_TOO_LARGE: u8 = 0x95;

pub(super) struct Message {
    pub topic: String,
    pub payload: Vec<u8>,
    pub is_retained: bool,
}

/// Why forwarding has stopped. Each is followed by a new connection.
#[derive(Debug, thiserror::Error)]
pub(super) enum ForwardError {
    /// The next connection must send smaller messages.
    #[error("the broker refuses a message of {0} bytes as too large")]
    TooLarge(usize),
    #[error("the journal cannot be read: {}", store::describe(.0))]
    Journal(#[from] sqlx::Error),
    /// A password or certificate file cannot be used.
    #[error("{0}")]
    Credentials(String),
    /// The broker cannot be reached, or refuses.
    #[error("{0}")]
    Broker(String),
}

/// Dropping it cuts the connection, and the broker sends the will.
pub(super) struct BrokerConnection {
    client: AsyncClient,
    acknowledgements: mpsc::Receiver<Result<(), ForwardError>>,
    driver: JoinSet<()>,
    /// The largest packet that the broker says it accepts.
    pub max_packet: Option<usize>,
}

fn options(settings: &Mqtt, credentials: Credentials, will: Message) -> MqttOptions {
    // The client id comes from the topic. So a unit's new connection ends its old one, and a late will cannot follow
    // "online". It has 23 letters and digits, which every broker must accept.
    let id = format!("firstout{}", &hex::encode(Sha256::digest(&settings.topic))[..15]);
    let mut options = MqttOptions::new(id, settings.host.trim_matches(['[', ']']), settings.port);
    let mut network = NetworkOptions::new();
    network.set_tcp_nodelay(true);
    options
        .set_network_options(network)
        .set_keep_alive(BROKER_TIMEOUT)
        .set_connection_timeout(BROKER_TIMEOUT.as_secs());
    options.set_max_packet_size(Some(MAX_INCOMING)).set_outgoing_inflight_upper_limit(BATCH as u16);
    options.set_last_will(LastWill::new(will.topic, will.payload, QoS::AtLeastOnce, will.is_retained, None));
    if let Some(user) = &settings.user {
        options.set_credentials(user, credentials.password.unwrap_or_default());
    }
    if let Some(config) = credentials.tls {
        options.set_transport(Transport::Tls(TlsConfiguration::Rustls(config)));
    }
    options
}

impl BrokerConnection {
    pub async fn open(
        settings: &Mqtt,
        credentials: Credentials,
        will: Message,
    ) -> Result<BrokerConnection, ForwardError> {
        let (client, mut connection) = AsyncClient::new(options(settings, credentials, will), BATCH);
        let max_packet = match connection.poll().await.map_err(|error| ForwardError::Broker(describe(&error)))? {
            Event::Incoming(Packet::ConnAck(welcome)) => welcome.properties.and_then(|told| told.max_packet_size),
            _ => None,
        };
        let (sender, acknowledgements) = mpsc::channel(BATCH);
        let mut driver = JoinSet::new();
        driver.spawn(drive(connection, sender));
        Ok(BrokerConnection { client, acknowledgements, driver, max_packet: max_packet.map(|size| size as usize) })
    }

    /// Resolves once the broker has acknowledged all of at most [`BATCH`] messages.
    pub async fn deliver(&mut self, mut messages: Vec<Message>) -> Result<(), ForwardError> {
        let largest = messages.iter().map(|message| message.topic.len() + message.payload.len()).max().unwrap_or(0);
        let with_size =
            |failure| if let ForwardError::TooLarge(_) = failure { ForwardError::TooLarge(largest) } else { failure };
        // The first goes alone. If a broker refuses it and hangs up, writing the next would fail and hide the reason.
        let rest = messages.split_off(messages.len().min(1));
        self.send(messages).await.map_err(with_size)?;
        self.send(rest).await.map_err(with_size)
    }

    async fn send(&mut self, messages: Vec<Message>) -> Result<(), ForwardError> {
        let count = messages.len();
        for Message { topic, payload, is_retained } in messages {
            // The queue has room for a batch, so this fails only on a dead connection, whose cause comes below.
            _ = self.client.try_publish(topic, QoS::AtLeastOnce, is_retained, payload);
        }
        for _ in 0..count {
            let silent = |_| ForwardError::Broker("the broker has stopped acknowledging".into());
            timeout(BROKER_TIMEOUT, self.next()).await.map_err(silent)??;
        }
        Ok(())
    }

    /// The next acknowledgement. With nothing under way, it waits for the connection to fail.
    pub async fn next(&mut self) -> Result<(), ForwardError> {
        self.acknowledgements
            .recv()
            .await
            .unwrap_or_else(|| Err(ForwardError::Broker("the connection has ended".into())))
    }

    /// Disconnects cleanly, so that the broker sends no will.
    pub async fn close(mut self) {
        _ = self.client.try_disconnect();
        self.driver.join_next().await;
    }
}

/// Polls the connection. It has its own task, because polling cannot be cancelled safely and must never pause.
async fn drive(mut connection: EventLoop, acknowledgements: mpsc::Sender<Result<(), ForwardError>>) {
    let error = loop {
        match connection.poll().await {
            Ok(Event::Outgoing(Outgoing::Disconnect)) => return,
            Ok(event) => pass_on(event, &acknowledgements).await,
            Err(error) => break error,
        }
    };
    // A poll that reads a refusal and the end of the connection together reports only the end.
    for event in std::mem::take(&mut connection.state.events) {
        pass_on(event, &acknowledgements).await;
    }
    let failure = match error {
        ConnectionError::MqttState(
            StateError::ServerDisconnect { reason_code: DisconnectReasonCode::PacketTooLarge, .. }
            | StateError::Deserialization(PacketError::InvalidConnectReturnCode(PACKET_TOO_LARGE)),
        ) => ForwardError::TooLarge(0),
        error => ForwardError::Broker(describe(&error)),
    };
    _ = acknowledgements.send(Err(failure)).await;
}

async fn pass_on(event: Event, acknowledgements: &mpsc::Sender<Result<(), ForwardError>>) {
    let Event::Incoming(Packet::PubAck(answer)) = event else { return };
    let outcome = match answer.reason {
        PubAckReason::Success | PubAckReason::NoMatchingSubscribers => Ok(()),
        PubAckReason::NotAuthorized => Err("the broker does not let it publish there".into()),
        reason => Err(format!("the broker refuses a message ({reason:?})")),
    };
    _ = acknowledgements.send(outcome.map_err(ForwardError::Broker)).await;
}

fn describe(error: &ConnectionError) -> String {
    use ConnectionError::{ConnectionRefused, Io, MqttState, Timeout, Tls};
    match error {
        Timeout(_) | MqttState(StateError::AwaitPingResp) => "the broker does not answer".into(),
        ConnectionRefused(ConnectReturnCode::BadUserNamePassword | ConnectReturnCode::NotAuthorized) => {
            "the broker refuses the user or the password".into()
        }
        ConnectionRefused(code) => format!("the broker refuses the connection ({code:?})"),
        MqttState(StateError::ServerDisconnect { reason_code, .. }) => format!("the broker hung up ({reason_code:?})"),
        MqttState(StateError::ConnectionAborted) => "the broker closed the connection".into(),
        Io(cause) | MqttState(StateError::Io(cause) | StateError::Deserialization(PacketError::Io(cause))) => {
            match cause.kind() {
                std::io::ErrorKind::UnexpectedEof => "the broker closed the connection".into(),
                _ => cause.to_string(),
            }
        }
        Tls(TlsError::Io(cause)) => format!("TLS failed: {cause}"),
        other => other.to_string(),
    }
}
