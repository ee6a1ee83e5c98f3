//! The provider, one file per specification or feature.

mod signatures;
