//! Unix job control as a library.
