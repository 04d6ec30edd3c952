//! The one error type: a cause, and where known a fix and the key or byte at fault.

use crate::ids::NodeId;
use serde::{Deserialize, Serialize};
use std::any::Any;
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A result with pcdc's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Marks a farewell that only passes on what its sender has found out about other nodes.
const RELAYED: &str = "relayed: ";

/// What went wrong, in words for the user.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Error(Box<Details>);

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
struct Details {
    invalid: bool,
    cause: String,
    fix: Option<String>,
    key: Option<String>,
    byte: Option<usize>,
    lost: Option<NodeId>,
    too_large: bool,
    crashed: bool,
    /// Whether the cause names the nodes at fault, and holds nothing that peers may not see.
    concerns_peers: bool,
    secret: bool,
    cancelled: bool,
}

impl Error {
    /// The call, the manifest or an input file is wrong. The command exits 2.
    pub fn invalid(cause: impl fmt::Display) -> Self {
        Self::failed(cause).into_invalid()
    }

    #[doc(hidden)]
    #[must_use]
    pub fn into_invalid(mut self) -> Self {
        self.0.invalid = true;
        self
    }

    /// An array is refused because it is past pcdc's size limits, and not because there is none.
    #[doc(hidden)]
    pub fn too_large(cause: impl fmt::Display) -> Self {
        let mut error = Self::invalid(cause);
        error.0.too_large = true;
        error
    }

    /// Whether this was made by [`Error::too_large`].
    #[doc(hidden)]
    pub fn is_too_large(&self) -> bool {
        self.0.too_large
    }

    /// A user's program has crashed. Some programs decline a size in that way, so this
    /// [is invalid](Error::is_invalid). But a plan warns of it, and a check fails.
    #[doc(hidden)]
    pub fn crashed(cause: impl fmt::Display) -> Self {
        let mut error = Self::invalid(cause);
        error.0.crashed = true;
        error
    }

    /// Whether this was made by [`Error::crashed`].
    #[doc(hidden)]
    pub fn is_crash(&self) -> bool {
        self.0.crashed
    }

    /// A run or a check failed. The command exits 1.
    pub fn failed(cause: impl fmt::Display) -> Self {
        Self(Box::new(Details { cause: cause.to_string(), ..Details::default() }))
    }

    /// Adds what the user can do about it.
    #[must_use]
    pub fn fix(mut self, fix: impl fmt::Display) -> Self {
        self.0.fix = Some(fix.to_string());
        self
    }

    /// Blames one of the part's keys, so that the message points at its line in the manifest.
    #[must_use]
    pub fn at_key(mut self, key: impl Into<String>) -> Self {
        self.0.key = Some(key.into());
        self
    }

    /// Blames a byte of the batch being mapped, so that the message names its file and line.
    #[must_use]
    pub fn at_byte(mut self, offset: usize) -> Self {
        self.0.byte = Some(offset);
        self
    }

    /// Says that the trouble is with one peer, which is lost. See [`Link::receive`](crate::Link::receive).
    #[must_use]
    pub fn losing(mut self, peer: NodeId) -> Self {
        self.0.lost = Some(peer);
        self
    }

    /// A failure of the run as a whole, such as a disagreement. `cause` names the nodes at fault.
    #[doc(hidden)]
    pub fn among_peers(cause: impl fmt::Display) -> Self {
        let mut error = Self::failed(cause);
        error.0.concerns_peers = true;
        error
    }

    /// What a node that leaves for this error tells its peers. If the fault is its own and it has
    /// a `substitute`, it tells them that and not the cause.
    #[doc(hidden)]
    pub fn farewell(&self, substitute: Option<&str>) -> String {
        if self.0.concerns_peers || self.0.lost.is_some() {
            format!("{RELAYED}{}", self.cause())
        } else {
            substitute.unwrap_or(self.cause()).to_owned()
        }
    }

    /// The loss of a peer that left with this [`farewell`](Error::farewell). If the peer only passes
    /// on another node's fault, the message blames that node and not the peer.
    #[doc(hidden)]
    pub fn stopped(peer: NodeId, farewell: &str) -> Self {
        let farewell = farewell.replace(char::is_control, " ");
        let error = match farewell.strip_prefix(RELAYED) {
            Some(cause) => Self::failed(cause),
            None => Self::failed(format!("node {peer} stopped: {farewell}")),
        };
        error.losing(peer)
    }

    /// The caller has cancelled the run, for this `reason`.
    #[doc(hidden)]
    pub fn cancelled(reason: &str) -> Self {
        let mut error = Self::failed(reason);
        error.0.cancelled = true;
        error
    }

    /// Whether the work ended because its caller cancelled it.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled
    }

    #[doc(hidden)]
    #[must_use]
    pub fn into_secret(mut self) -> Self {
        self.0.secret = true;
        self
    }

    /// Whether this happened after the node had left the network. It may then depend on the node's
    /// task, so show it to the node's owner alone, and keep it out of shared logs.
    pub fn is_secret(&self) -> bool {
        self.0.secret
    }

    /// Puts `context` and a colon before the cause.
    #[must_use]
    pub fn context(mut self, context: impl fmt::Display) -> Self {
        self.0.cause = format!("{context}: {}", self.0.cause);
        self
    }

    /// Whether this was made by [`Error::invalid`].
    pub fn is_invalid(&self) -> bool {
        self.0.invalid
    }

    /// The message without the fix.
    pub fn cause(&self) -> &str {
        &self.0.cause
    }

    /// What was given to [`Error::fix`].
    pub fn suggested_fix(&self) -> Option<&str> {
        self.0.fix.as_deref()
    }

    /// The key given to [`Error::at_key`].
    pub fn key(&self) -> Option<&str> {
        self.0.key.as_deref()
    }

    /// The offset given to [`Error::at_byte`].
    pub fn byte(&self) -> Option<usize> {
        self.0.byte
    }

    /// The peer given to [`Error::losing`].
    pub fn lost_peer(&self) -> Option<NodeId> {
        self.0.lost
    }

    /// Replaces the cause by one that names the place of the blamed key, and forgets that key.
    #[doc(hidden)]
    #[must_use]
    pub fn located(mut self, cause: String) -> Self {
        self.0.cause = cause;
        self.0.key = None;
        self
    }

    /// Runs `work`, and turns its panic into an error.
    #[doc(hidden)]
    pub fn catch<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(Self::from_panic(&*panic)))
    }

    #[doc(hidden)]
    pub fn from_panic(panic: &(dyn Any + Send)) -> Self {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied());
        Self::failed(format!("panicked: {}", message.unwrap_or("no message")))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.cause)?;
        if let Some(fix) = &self.0.fix {
            write!(f, "\n  fix: {fix}")?;
        }
        Ok(())
    }
}

// The same as `Display`, because `main` and `unwrap` print this form.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::failed(error)
    }
}
