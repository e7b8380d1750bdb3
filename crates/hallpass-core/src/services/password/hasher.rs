//! Hashing, on threads of its own, behind a bounded queue.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use argon2::Block;
use parking_lot::{Condvar, Mutex};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use unicode_normalization::UnicodeNormalization;

use super::hash::PasswordHash;
use super::normal_form;
use crate::model::{Outage, Secret};

/// At 20 ms a hash, the last in line waits under three seconds.
const PERMITS_PER_THREAD: usize = 128;
/// A thread ends, and its 19 MiB go back, after this long without work.
const IDLE: Duration = Duration::from_secs(5);

type Job = Box<dyn FnOnce(&mut Vec<Block>) + Send>;

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    threads: usize,
    idle: usize,
}

#[derive(Default)]
struct Pool {
    queue: Mutex<Queue>,
    filled: Condvar,
}

pub(crate) struct Hasher {
    pool: Arc<Pool>,
    places: Arc<Semaphore>,
    max_threads: usize,
    pepper: Option<Secret>,
}

/// A place in the queue.
pub(crate) struct HashPermit {
    pool: Arc<Pool>,
    max_threads: usize,
    pepper: Option<Secret>,
    permit: OwnedSemaphorePermit,
}

pub(crate) enum Verdict {
    Wrong,
    /// With a new hash, if the stored one is not as we would make it.
    Right {
        rehash: Option<String>,
    },
}

impl Hasher {
    /// `pepper` is what another system appended to passwords before it hashed them.
    pub(crate) fn new(pepper: Option<Secret>) -> Self {
        let max_threads = std::thread::available_parallelism().map_or(1, usize::from).min(16);
        let places = Arc::new(Semaphore::new(max_threads * PERMITS_PER_THREAD));
        Self { pool: Arc::default(), places, max_threads, pepper }
    }

    pub(crate) fn waiting(&self) -> usize {
        self.max_threads * PERMITS_PER_THREAD - self.places.available_permits()
    }

    /// Taken before any other work, so that a flood is turned away at no cost.
    pub(crate) fn reserve(&self) -> Result<HashPermit, Outage> {
        let permit = self.places.clone().try_acquire_owned().map_err(|_| Outage::Busy)?;
        let (pool, pepper) = (self.pool.clone(), self.pepper.clone());
        Ok(HashPermit { pool, max_threads: self.max_threads, pepper, permit })
    }
}

impl HashPermit {
    pub(crate) async fn hash(self, password: &Secret) -> Result<String, Outage> {
        let password = normal_form(password.expose());
        self.run(move |memory| PasswordHash::create(password.expose(), memory)).await?
    }

    /// With no `stored` hash this does the same work and says [`Verdict::Wrong`].
    pub(crate) async fn verify(
        self,
        password: &Secret,
        stored: Option<&str>,
    ) -> Result<Verdict, Outage> {
        let hash = stored
            .and_then(|text| PasswordHash::parse(text).ok())
            .unwrap_or_else(PasswordHash::decoy);
        let (forms, password) = (forms(password, self.pepper.as_ref()), password.clone());
        self.run(move |memory| {
            let mut right_form = |hash: &PasswordHash| {
                forms.iter().position(|form| hash.matches(form.expose(), memory))
            };
            let Some(form) = right_form(&hash) else {
                if hash.is_quick() {
                    right_form(&PasswordHash::decoy());
                }
                return Ok(Verdict::Wrong);
            };
            let outdated =
                (form > 0 || !hash.is_at_our_cost()) && !hash.forgives(password.expose());
            let rehash = outdated
                .then(|| PasswordHash::create(normal_form(password.expose()).expose(), memory));
            Ok(Verdict::Right { rehash: rehash.transpose()? })
        })
        .await?
    }

    async fn run<T: Send + 'static>(
        self,
        work: impl FnOnce(&mut Vec<Block>) -> T + Send + 'static,
    ) -> Result<T, Outage> {
        let Self { pool, max_threads, permit, .. } = self;
        let (done, result) = oneshot::channel();
        {
            let mut queue = pool.queue.lock();
            if queue.jobs.len() >= queue.idle && queue.threads < max_threads {
                let pool = pool.clone();
                let thread = std::thread::Builder::new().name("password-hash".to_owned());
                thread.spawn(move || pool.work()).map_err(|_| Outage::Busy)?;
                queue.threads += 1;
            }
            // The place goes with the job: callers that hang up cannot make the queue grow.
            queue.jobs.push_back(Box::new(move |memory| {
                if !done.is_closed() {
                    let outcome = work(memory);
                    drop(permit);
                    let _ = done.send(outcome);
                }
            }));
        }
        pool.filled.notify_one();
        result.await.map_err(|_| Outage::Broken("hashing failed"))
    }
}

/// Our own form first. Another system may have hashed the text as it came, or as a Mac or a PC sent it.
fn forms(password: &Secret, pepper: Option<&Secret>) -> Vec<Secret> {
    let typed = password.expose();
    let mut forms = vec![normal_form(typed)];
    for other in [
        password.clone(),
        typed.nfc().collect::<String>().into(),
        typed.nfd().collect::<String>().into(),
    ] {
        if !forms.contains(&other) {
            forms.push(other);
        }
    }
    if let Some(pepper) = pepper {
        let peppered = |form: &Secret| format!("{}{}", form.expose(), pepper.expose()).into();
        forms.extend(forms.iter().map(peppered).collect::<Vec<Secret>>());
    }
    forms
}

impl Pool {
    fn work(&self) {
        // Checks go first when the cores are full.
        #[cfg(target_os = "linux")]
        let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), 5);
        let mut memory = Vec::new();
        let mut queue = self.queue.lock();
        loop {
            if let Some(job) = queue.jobs.pop_front() {
                parking_lot::MutexGuard::unlocked(&mut queue, || job(&mut memory));
                continue;
            }
            queue.idle += 1;
            let timed_out = self.filled.wait_for(&mut queue, IDLE).timed_out();
            queue.idle -= 1;
            if timed_out && queue.jobs.is_empty() {
                queue.threads -= 1;
                return;
            }
        }
    }
}
