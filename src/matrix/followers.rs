//! How a preconditioner sees the later values of the matrix that it was made from.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Gives the newest value of what it follows, even after that is dropped.
pub(crate) struct Follower<T> {
    newest: Arc<Mutex<T>>,
}

impl<T: Clone> Follower<T> {
    pub(crate) fn newest(&self) -> T {
        self.newest.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

/// Those that follow a value. A clone of the value is another one, and so starts without any.
pub(super) struct Followers<T> {
    newest: OnceLock<Arc<Mutex<T>>>,
}

impl<T: Clone> Followers<T> {
    pub(super) fn add(&self, present: &T) -> Follower<T> {
        Follower { newest: self.newest.get_or_init(|| Arc::new(Mutex::new(present.clone()))).clone() }
    }

    pub(super) fn tell(&self, new: &T) {
        if let Some(newest) = self.newest.get() {
            *newest.lock().unwrap_or_else(PoisonError::into_inner) = new.clone();
        }
    }
}

impl<T> Default for Followers<T> {
    fn default() -> Self {
        Self { newest: OnceLock::new() }
    }
}

impl<T> Clone for Followers<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}
