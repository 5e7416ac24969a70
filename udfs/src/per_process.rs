//! What a forked process must not share with its parent: threads, connections, and locks that may be held.

use std::sync::OnceLock;

/// A value that each process makes for itself. A parent's is left untouched, since dropping it could wait for threads that
/// the child does not have.
pub struct PerProcess<T>(OnceLock<&'static Owned<T>>)
where
    T: 'static;

struct Owned<T: 'static> {
    process: u32,
    value: OnceLock<T>,
    of_children: PerProcess<T>,
}

impl<T> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self(OnceLock::new())
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> T) -> &'static T {
        let process = std::process::id();
        let empty = || &*Box::leak(Box::new(Owned { process, value: OnceLock::new(), of_children: Self::new() }));
        let owned = *self.0.get_or_init(empty);
        if owned.process == process { owned.value.get_or_init(make) } else { owned.of_children.get_or_init(make) }
    }
}

impl<T: Default> std::ops::Deref for PerProcess<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.get_or_init(T::default)
    }
}
