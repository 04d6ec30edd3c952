//! Lookups: the stages of a node, split between a standing server and an asker.
//!
//! ```text
//! server   map → split by key → seal → encode            at each load, in `sealed.rs`
//! asker    make a question for each key                   before it connects, in `question.rs`
//!          hello ⇄ hello                                  they compare their facts
//!          question → answer, for each key                in `conversation.rs`
//! asker    leave → decrypt → open its key's entry         in `question.rs`
//! ```
//!
//! A question has two parts: an encrypted query for the function that the key belongs to, and the
//! blinded key. The answer to the first is that function's value, in which each key's rows are
//! *sealed*, or encrypted by themselves. The reply to the second opens the rows of that one key.
//! The server never has anyone's task, and the asker's part on the network has only its questions.

mod conversation;
mod question;
mod sealed;
#[cfg(test)]
mod tests;
mod wire;

pub use conversation::{Admission, AskerSide, ServerSide};
pub use question::{Answer, Question, QuestionSecret};
pub use sealed::{SealedValues, trim_heaps};
pub use wire::Wire;
