//! `liblocks_preload.so`: the pthread names, on the lock that `LOCKS_LOCK` chooses.

// Each of these exports its own symbol.
use {locks_futex as _, locks_openmp as _};

locks_pthread::export_pthread!(locks_pthread::preload::calls, unguarded_fast_path);
