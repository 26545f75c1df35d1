//! Handing out cases as cores become free, and collecting their results.
//!
//! On each rank one thread speaks MPI, and rayon's run the cases. The root has a *seat* for each core of each rank, and
//! fills a seat again when its result comes in. MPI's own waiting would keep a core busy, so the speakers poll and sleep.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};

use mpi::Rank;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{
    Communicator, CommunicatorCollectives, Destination, MatchedReceiveVec, Root, Source,
};
use rayon::Scope;

pub const ROOT: Rank = 0;
/// A speaker sleeps for this share of the time since anything last happened, and no longer than the limit.
const SLEEP_SHARE: f64 = 1.0 / 32.0;
const LONGEST_SLEEP: Duration = Duration::from_millis(2);
/// The most bytes of one broadcast, since MPI counts them in an `i32`.
const LONGEST_BROADCAST: usize = 1 << 30;

type Bytes = Vec<u8>;
/// The number of a case, with the case or its result.
type Numbered = (usize, Bytes);
type Work<'a> = &'a (dyn Fn(&[u8]) -> Bytes + Sync);

/// The results of the `cases`, which only the root has.
pub fn deal(
    world: &SimpleCommunicator,
    cases: Option<Vec<Bytes>>,
    work: Work<'_>,
    progress: &mut dyn FnMut(usize),
) -> Vec<Bytes> {
    let mut cores = vec![0_u64; world.size() as usize];
    world.all_gather_into(&(rayon::current_num_threads() as u64), &mut cores[..]);
    let results = rayon::in_place_scope(|scope| {
        let (sender, finished) = mpsc::channel();
        let speaker = Speaker { world, scope, work, sender, finished, inbox: RefCell::default() };
        match cases {
            Some(cases) => speaker.lead(cases, &cores, progress),
            None => {
                speaker.follow();
                Vec::new()
            }
        }
    });
    share(world, results)
}

struct Speaker<'a, 'scope> {
    world: &'a SimpleCommunicator,
    scope: &'a Scope<'scope>,
    work: Work<'scope>,
    sender: Sender<Numbered>,
    finished: Receiver<Numbered>,
    /// What has arrived during a send.
    inbox: RefCell<VecDeque<News>>,
}

/// What a speaker has waited for.
enum News {
    /// A core of its own rank has a result.
    Finished(Numbered),
    /// A rank has sent a case or a result, or else that there are no more cases.
    Received(Rank, Option<Numbered>),
}

impl Speaker<'_, '_> {
    fn lead(
        &self,
        cases: Vec<Bytes>,
        cores: &[u64],
        progress: &mut dyn FnMut(usize),
    ) -> Vec<Bytes> {
        let (mut results, mut cases) =
            (vec![Bytes::new(); cases.len()], cases.into_iter().enumerate());
        let mut fill = |seat: Rank| match cases.next() {
            Some(case) if seat == ROOT => self.start(case),
            Some(case) => self.send(seat, Some(case)),
            None => {}
        };
        // Each rank gets one before any gets two.
        for round in 0..cores.iter().copied().max().unwrap_or(0) {
            (0..).zip(cores).filter(|&(_, &cores)| round < cores).for_each(|(seat, _)| fill(seat));
        }
        for count in 1..=results.len() {
            let (seat, (number, result)) = match self.wait() {
                News::Finished(result) => (ROOT, result),
                News::Received(seat, result) => (seat, result.expect("only the root ends a sweep")),
            };
            fill(seat);
            results[number] = result;
            progress(count);
        }
        (1..self.world.size()).for_each(|rank| self.send(rank, None));
        results
    }

    fn follow(&self) {
        loop {
            match self.wait() {
                News::Finished(result) => self.send(ROOT, Some(result)),
                News::Received(_, Some(case)) => self.start(case),
                News::Received(_, None) => return,
            }
        }
    }

    fn start(&self, (number, case): Numbered) {
        let (work, sender) = (self.work, self.sender.clone());
        self.scope.spawn(move |_| _ = sender.send((number, work(&case))));
    }

    fn wait(&self) -> News {
        let since = Instant::now();
        loop {
            if let Some(news) = self.inbox.borrow_mut().pop_front().or_else(|| self.receive()) {
                return news;
            }
            if let Ok(result) =
                self.finished.recv_timeout(since.elapsed().mul_f64(SLEEP_SHARE).min(LONGEST_SLEEP))
            {
                return News::Finished(result);
            }
        }
    }

    /// A message is the bytes and then the number, or else empty. A long one leaves only as the other rank takes it, and
    /// that may be sending one too. So this goes on receiving.
    fn send(&self, to: Rank, message: Option<Numbered>) {
        let bytes = message.map_or(Bytes::new(), |(number, mut bytes)| {
            bytes.extend((number as u64).to_le_bytes());
            bytes
        });
        mpi::request::scope(|scope| {
            let mut request = self.world.process_at_rank(to).immediate_send(scope, &bytes[..]);
            while let Err(unfinished) = request.test() {
                request = unfinished;
                self.inbox.borrow_mut().extend(self.receive());
                std::thread::yield_now();
            }
        });
    }

    fn receive(&self) -> Option<News> {
        let (mut bytes, status) =
            self.world.any_process().immediate_matched_probe()?.matched_receive_vec::<u8>();
        let number = bytes.last_chunk().map(|&number| u64::from_le_bytes(number) as usize);
        bytes.truncate(bytes.len().saturating_sub(size_of::<u64>()));
        Some(News::Received(status.source_rank(), number.map(|number| (number, bytes))))
    }
}

/// Gives every rank the `results` of the root.
fn share(world: &SimpleCommunicator, results: Vec<Bytes>) -> Vec<Bytes> {
    let root = world.process_at_rank(ROOT);
    let mut lens = Vec::from_iter(results.iter().map(|result| result.len() as u64));
    let mut count = lens.len() as u64;
    root.broadcast_into(&mut count);
    lens.resize(count as usize, 0);
    lens.chunks_mut(LONGEST_BROADCAST / size_of::<u64>())
        .for_each(|chunk| root.broadcast_into(chunk));
    let mut all = Bytes::from_iter(results.into_iter().flatten());
    all.resize(lens.iter().sum::<u64>() as usize, 0);
    all.chunks_mut(LONGEST_BROADCAST).for_each(|chunk| root.broadcast_into(chunk));
    let mut rest = &all[..];
    lens.into_iter().filter_map(|len| rest.split_off(..len as usize)).map(<[u8]>::to_vec).collect()
}
