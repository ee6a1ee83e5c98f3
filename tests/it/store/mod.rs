//! What the database keeps, hides and forgets.

mod durability;
mod purge;
mod sealing;
