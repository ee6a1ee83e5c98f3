//! What the database keeps, hides and forgets.

mod durability;
mod outages;
mod purge;
mod relay;
mod sealing;
