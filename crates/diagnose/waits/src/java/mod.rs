//! The monitors and the parks of a HotSpot JVM, and their owners. Java's frames are left to `jstack`.

mod heap;
mod tables;

use std::collections::HashMap;
use std::iter::successors;

use locks_process::{Process, ProcessSymbols};

use self::heap::{Class, Heap};
use self::tables::Fields;
use crate::stack::Stack;
use crate::{Kind, Role, Wait};

const MOST_THREADS: usize = 1 << 16;

/// The JVM in one process.
pub struct Java {
    fields: Fields,
    is_compact: bool,
    /// Whether a thread's object could not be read, as under generational ZGC.
    pub hides_parks: bool,
    /// Each `JavaThread`, by its id inside the process. They are read once for a round of looks.
    threads: Option<HashMap<u32, u64>>,
}

impl Java {
    pub fn find(process: &Process, symbols: &ProcessSymbols) -> Option<Java> {
        let fields = Fields::read(process, symbols)?;
        let is_compact = fields.is_on(process, "UseCompactObjectHeaders") == Some(true);
        Some(Java { fields, is_compact, hides_parks: false, threads: None })
    }

    /// Threads may have come and gone since the last look.
    pub fn forget_threads(&mut self) {
        self.threads = None;
    }

    /// Improves on what pthread's layer has found for the thread that has this id inside the process.
    pub fn refine(&mut self, process: &Process, id: u32, wait: &mut Wait, stack: &Stack) {
        if wait.kind == Kind::Semaphore
            && stack.calling_module().is_some_and(|it| it == "libjvm.so")
        {
            wait.role = Role::Idle;
        } else if wait.kind == Kind::Condition {
            let fields = &self.fields;
            let threads = self.threads.get_or_insert_with(|| threads(process, fields));
            let Some(&thread) = threads.get(&id) else { return };
            let heap = Heap::new(process, fields, self.is_compact);
            let reader = Reader { process, fields, threads, heap };
            let found = reader.monitor(thread).or_else(|| reader.park(thread, wait, stack));
            self.hides_parks |= reader.is_opaque(thread);
            if let Some(found) = found {
                *wait = Wait { is_ours: wait.is_ours, ..found };
            }
        }
    }
}

fn threads(process: &Process, fields: &Fields) -> HashMap<u32, u64> {
    let in_array = || {
        let list = process.word(fields.get(&["ThreadsSMRSupport::_java_thread_list"])?)?;
        let length = process.int(fields.address(list, &["ThreadsList::_length"])?)? as usize;
        let array = fields.pointer(process, list, &["ThreadsList::_threads"])?;
        Some(process.words(array, length.min(MOST_THREADS)))
    };
    let in_list = || {
        let first = fields.get(&["Threads::_thread_list"]).and_then(|head| process.word(head));
        let next = |&thread: &u64| fields.pointer(process, thread, &["JavaThread::_next"]);
        successors(first, next).take(MOST_THREADS).collect()
    };
    let with_id = |thread| {
        let native =
            fields.pointer(process, thread, &["JavaThread::_osthread", "Thread::_osthread"])?;
        Some((process.int(fields.address(native, &["OSThread::_thread_id"])?)?, thread))
    };
    in_array().unwrap_or_else(in_list).into_iter().filter_map(with_id).collect()
}

struct Reader<'a> {
    process: &'a Process,
    fields: &'a Fields,
    threads: &'a HashMap<u32, u64>,
    heap: Heap<'a>,
}

impl Reader<'_> {
    fn field(&self, structure: u64, name: &str) -> Option<u64> {
        self.fields.pointer(self.process, structure, &[name])
    }

    fn find_thread(&self, is_it: impl Fn(u64) -> Option<bool>) -> Option<u32> {
        self.threads.iter().find(|&(_, &thread)| is_it(thread) == Some(true)).map(|(&id, _)| id)
    }

    /// Whether the thread has an object, whose reference is no plain address.
    fn is_opaque(&self, thread: u64) -> bool {
        let object = self.heap.object_in(thread, "JavaThread::_threadObj").filter(|&it| it != 0);
        object.is_some_and(|object| self.process.mapping_at(object).is_none())
    }

    fn monitor(&self, thread: u64) -> Option<Wait> {
        let names = ["JavaThread::_current_pending_monitor", "Thread::_current_pending_monitor"];
        let monitor = self.fields.pointer(self.process, thread, &names)?;
        let object = self.heap.object_in(monitor, "ObjectMonitor::_object");
        let class = object.and_then(|object| self.heap.class_of(object)).map(|class| class.1);
        Some(Wait {
            class,
            ..Wait::new(Kind::Monitor, monitor, false, self.owner(monitor, object))
        })
    }

    /// A monitor names its owner by its id from Java 24 on, and before that by its address. One that
    /// was locked before anybody waited has an address in the owner's stack, or has 1 and is in the
    /// owner's list of locked objects.
    fn owner(&self, monitor: u64, object: Option<u64>) -> Option<u32> {
        const ANONYMOUS: u64 = 1;
        const OWNER_ID: &str = "JavaThread::_monitor_owner_id";
        let owner = self.field(monitor, "ObjectMonitor::_owner")?;
        self.find_thread(|thread| {
            if owner == ANONYMOUS {
                return Some(self.locked_objects(thread)?.contains(&object?));
            } else if self.fields.get(&[OWNER_ID]).is_some() {
                return Some(self.field(thread, OWNER_ID)? == owner);
            }
            let depth = self.field(thread, "JavaThread::_stack_base")?.wrapping_sub(owner);
            Some(owner == thread || depth < self.field(thread, "JavaThread::_stack_size")?)
        })
    }

    fn locked_objects(&self, thread: u64) -> Option<Vec<u64>> {
        let stack = self.fields.address(thread, &["JavaThread::_lock_stack"])?;
        let base = self.fields.address(stack, &["LockStack::_base[0]"])?;
        // The top is counted in bytes from the start of the thread.
        let top = self.process.int(self.fields.address(stack, &["LockStack::_top"])?)?;
        let size = (thread + u64::from(top)).checked_sub(base)?;
        Some(self.process.words(base, (size as usize / 8).min(64)))
    }

    /// A thread that parks notes what for in its `Thread`. The only other thing from
    /// `java.util.concurrent` there is the task that it runs, which is no lock.
    fn park(&self, thread: u64, sleep: &Wait, stack: &Stack) -> Option<Wait> {
        const LOCKS: [&str; 3] =
            ["locks.ReentrantLock$", "locks.ReentrantReadWriteLock$", "locks.StampedLock"];
        let park = Wait::new(Kind::Park, sleep.address, sleep.timed, None);
        let is_named = stack.inner_functions().any(|name| name.starts_with("Unsafe_Park"));
        let object_of = |thread| self.heap.object_in(thread, "JavaThread::_threadObj");
        let readable = object_of(thread).and_then(|object| {
            Some((object, self.heap.ancestor(self.heap.class_of(object)?, "java.lang.Thread")?))
        });
        let Some((object, class)) = readable else { return is_named.then_some(park) };
        let role = |class: &Class| {
            let name = class.1.strip_prefix("java.util.concurrent.")?;
            Some(match name {
                _ if LOCKS.iter().any(|lock| name.starts_with(lock)) => Role::Lock,
                _ if name.starts_with("Semaphore$") => Role::Unknown,
                _ => Role::Idle,
            })
        };
        let blockers = self.heap.references(object, &class).into_iter().filter_map(|blocker| {
            let class = self.heap.class_of(blocker)?;
            Some((role(&class)?, blocker, class))
        });
        let Some((role @ (Role::Lock | Role::Unknown), address, class)) =
            blockers.min_by_key(|it| it.0)
        else {
            return is_named.then_some(Wait { role: Role::Idle, ..park });
        };
        let inside = self.heap.references(address, &class);
        let holder = self.find_thread(|thread| Some(inside.contains(&object_of(thread)?)));
        Some(Wait { role, address, holder, class: Some(class.1), ..park })
    }
}
