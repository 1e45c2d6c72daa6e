//! Seeded property tests of the table.
