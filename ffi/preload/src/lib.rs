//! `liblocks_preload.so`: the pthread names, on the lock that `LOCKS_LOCK` chooses.

locks_pthread::export_pthread!(locks_pthread::preload::calls, unguarded_fast_path);
