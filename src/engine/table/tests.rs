//! Seeded property tests of job states and of the table. No process is started.

use super::*;
use crate::engine::job_id;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use std::collections::BTreeSet;
use std::ffi::OsStr;

/// Few enough for pids to be used again.
const PIDS: Pid = 24;

fn any_state() -> impl Strategy<Value = State> {
    prop_oneof![
        3 => Just(State::Running),
        4 => (19..23).prop_map(State::Stopped),
        2 => (0..3).prop_map(State::Exited),
        1 => (1..16, any::<bool>())
            .prop_map(|(signal, core_dumped)| State::Killed { signal, core_dumped }),
        1 => Just(State::Lost),
    ]
}

fn launch(table: &mut Table, text: &str, pids: &[Pid], standing: Standing) -> Job {
    table.insert(Record::new(OsStr::new(text).into(), None, pids), standing)
}

fn update(pid: Pid, state: State) -> Update {
    let usage = None;
    Update { pid, state, usage }
}

fn status_with(states: &[State]) -> Status {
    let (mut table, pids) = (Table::default(), Vec::from_iter(1..=states.len() as Pid));
    let job = launch(&mut table, "", &pids, Standing::Background);
    let updates = pids.iter().zip(states).map(|(&pid, &to)| update(pid, to));
    table.apply(job, &Vec::from_iter(updates));
    table.status(job).unwrap()
}

#[derive(Clone, Debug)]
enum Action {
    Launch(usize),
    Change(Index, Index, State),
    Resume(Index),
    ReportOldest,
    Unlist(Index),
    Remove(Index),
}

fn any_action() -> impl Strategy<Value = Action> {
    prop_oneof![
        3 => (1..4usize).prop_map(Action::Launch),
        8 => (any::<Index>(), any::<Index>(), any_state())
            .prop_map(|(job, stage, state)| Action::Change(job, stage, state)),
        1 => any::<Index>().prop_map(Action::Resume),
        2 => Just(Action::ReportOldest),
        1 => any::<Index>().prop_map(Action::Unlist),
        1 => any::<Index>().prop_map(Action::Remove),
    ]
}

struct Known {
    job: Job,
    number: Option<u32>,
    stages: Vec<(Pid, State)>,
}

impl Known {
    fn state(&self) -> State {
        status_with(&Vec::from_iter(self.stages.iter().map(|stage| stage.1))).state()
    }
}

/// The table, beside the same facts in plain lists.
#[derive(Default)]
struct Model {
    table: Table,
    jobs: Vec<Known>,
    /// Latest last: launched, stopped or continued.
    recency: Vec<Job>,
    news: Vec<Job>,
    disowned: BTreeSet<Pid>,
    last_pid: Pid,
}

impl Model {
    fn act(&mut self, action: &Action) {
        match action {
            Action::Launch(stages) => self.launch(*stages),
            Action::ReportOldest => {
                if let Some(job) = self.table.oldest_news() {
                    assert!(self.table.report(job).unwrap().is_news());
                    assert_eq!(self.news.remove(0), job);
                }
            }
            _ if self.jobs.is_empty() => {}
            Action::Change(job, stage, state) => {
                let index = job.index(self.jobs.len());
                let (job, pid) = (self.jobs[index].job, stage.get(&self.jobs[index].stages).0);
                self.table.apply(job, &[update(pid, *state)]);
                self.change(index, |other| other == pid, *state);
            }
            Action::Resume(job) => {
                let index = job.index(self.jobs.len());
                let job = self.jobs[index].job;
                let pids = Vec::from_iter(self.table.get(job).unwrap().live_pids());
                let running = pids.into_iter().map(|pid| update(pid, State::Running));
                self.table.apply(job, &Vec::from_iter(running));
                self.table.acknowledge_if_running(job);
                self.change(index, |_| true, State::Running);
                if !self.jobs[index].state().has_ended() {
                    self.news.retain(|&other| other != job);
                }
            }
            Action::Unlist(job) => {
                let known = job.get_mut(&mut self.jobs);
                self.table.unlist(known.job).unwrap();
                known.number = None;
            }
            Action::Remove(job) => {
                let known = self.jobs.remove(job.index(self.jobs.len()));
                self.table.remove(known.job).unwrap();
                let error = self.table.status(known.job).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::NoSuchJob);
                self.news.retain(|&other| other != known.job);
                let live = known.stages.iter().filter(|stage| !stage.1.has_ended());
                self.disowned.extend(live.map(|stage| stage.0));
            }
        }
    }

    fn launch(&mut self, stages: usize) {
        let mut pids = Vec::new();
        for _ in 0..stages {
            self.last_pid = self.last_pid % PIDS + 1;
            let pid = *pids.push_mut(self.last_pid);
            // Whoever had this pid was reaped behind our back.
            self.disowned.remove(&pid);
            for index in 0..self.jobs.len() {
                self.change(index, |other| other == pid, State::Lost);
            }
        }
        let is_free = |&number: &u32| self.jobs.iter().all(|known| known.number != Some(number));
        let number = (1..=u32::MAX).find(is_free);
        let job = launch(&mut self.table, "", &pids, Standing::Background);
        let stages = pids.iter().map(|&pid| (pid, State::Running)).collect();
        self.jobs.push(Known {
            job,
            number,
            stages,
        });
        self.recency.push(job);
    }

    fn change(&mut self, index: usize, is_meant: impl Fn(Pid) -> bool, to: State) {
        let known = &mut self.jobs[index];
        let (before, mut took_effect) = (known.state(), false);
        for (pid, state) in &mut known.stages {
            if is_meant(*pid) && !state.has_ended() {
                (*state, took_effect) = (to, true);
            }
        }
        let (job, after) = (known.job, known.state());
        let is_stop = |state| matches!(state, State::Stopped(_));
        let stopped_again = took_effect && is_stop(to) && is_stop(after);
        if discriminant(&before) != discriminant(&after) || stopped_again {
            if !self.news.contains(&job) {
                self.news.push(job);
            }
            if is_stop(before) || is_stop(after) {
                self.recency.retain(|&other| other != job);
                self.recency.push(job);
            }
        }
    }

    fn check(&self) {
        let table = &self.table;
        let mut listed = Vec::from_iter(self.jobs.iter().filter(|known| known.number.is_some()));
        listed.sort_by_key(|known| known.number);
        assert!(table.listed().eq(listed.iter().map(|known| known.job)));

        listed.sort_by_cached_key(|known| {
            let recency = self.recency.iter().position(|&job| job == known.job);
            (matches!(known.state(), State::Stopped(_)), recency)
        });
        let current = listed.last().map(|known| known.job);
        let previous = listed.iter().nth_back(1).map(|known| known.job);
        assert_eq!(job_id::find(table, b"%+").ok(), current);
        assert_eq!(job_id::find(table, b"%-").ok(), previous.or(current));

        for known in &self.jobs {
            let status = table.status(known.job).unwrap();
            let stages = status.stages().iter().map(|stage| (stage.pid, stage.state));
            assert_eq!(Vec::from_iter(stages), known.stages);
            assert_eq!(status.number(), known.number);
            assert_eq!(status.is_news(), self.news.contains(&known.job));
            assert_eq!(status.marker() == '+', Some(known.job) == current);
            assert_eq!(status.marker() == '-', Some(known.job) == previous);
            assert_eq!(
                table.live().any(|job| job == known.job),
                !status.state().has_ended()
            );
            if let Some(number) = known.number {
                let id = format!("%{number}");
                assert_eq!(job_id::find(table, id.as_bytes()).unwrap(), known.job);
            }
        }
        for pid in 1..=PIDS {
            let has_pid = |known: &&Known| known.stages.iter().any(|stage| stage.0 == pid);
            let newest = self.jobs.iter().rfind(has_pid);
            assert_eq!(table.with_pid(pid), newest.map(|known| known.job));
        }
        assert_eq!(table.oldest_news(), self.news.first().copied());
        assert_eq!(BTreeSet::from_iter(table.disowned()), self.disowned);
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(0x10bc71),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_jobs_state_follows_from_its_stages(states in prop::collection::vec(any_state(), 1..6)) {
        let status = status_with(&states);
        if states.contains(&State::Running) {
            prop_assert_eq!(status.state(), State::Running);
            prop_assert_eq!((status.code(), status.pipefail_code()), (None, None));
        } else if states.iter().all(|state| state.has_ended()) {
            prop_assert_eq!(Some(&status.state()), states.last());
            let all_succeeded = states.iter().all(|&state| state == State::Exited(0));
            prop_assert_eq!(status.pipefail_code() == Some(0), all_succeeded);
            prop_assert!(status.code() == Some(0) || status.code() == status.pipefail_code());
        } else {
            prop_assert!(matches!(status.state(), State::Stopped(_)));
            prop_assert!(states.contains(&status.state()));
            prop_assert!(status.code() > Some(128));
        }
    }

    #[test]
    fn a_stages_first_end_is_final(changes in prop::collection::vec(any_state(), 1..12)) {
        let mut table = Table::default();
        let job = launch(&mut table, "", &[1], Standing::Background);
        let mut ends_reported = 0;
        for &state in &changes {
            table.apply(job, &[update(1, state)]);
            let status = table.report(job).unwrap();
            ends_reported += usize::from(status.is_news() && status.state().has_ended());
        }
        let end = changes.iter().find(|state| state.has_ended());
        prop_assert_eq!(Some(&table.status(job).unwrap().state()), end.or(changes.last()));
        prop_assert_eq!(ends_reported, usize::from(end.is_some()));
    }

    #[test]
    fn the_table_agrees_with_plain_lists(actions in prop::collection::vec(any_action(), 0..80)) {
        let mut model = Model::default();
        for action in &actions {
            model.act(action);
            model.check();
        }
        for known in &model.jobs {
            model.table.remove(known.job).unwrap();
        }
        let Table { jobs, by_pid, by_number, by_rank, news, live, .. } = model.table;
        let indexes = [by_number, by_rank, news, live];
        prop_assert!(by_pid.is_empty());
        prop_assert_eq!((jobs.len(), indexes.map(|index| index.jobs().len())), (0, [0; 4]));
    }

    #[test]
    fn an_id_by_text_names_one_job_or_fails(
        texts in prop::collection::vec("[ab]{0,4}", 0..5),
        part in "[ab]{1,3}",
        anywhere: bool,
    ) {
        let (mut table, mut matches) = (Table::default(), Vec::new());
        for (pid, text) in (1..).zip(&texts) {
            let job = launch(&mut table, text, &[pid], Standing::Background);
            if text.starts_with(&part) || anywhere && text.contains(&part) {
                matches.push(job);
            }
        }
        let id = format!("%{}{part}", if anywhere { "?" } else { "" });
        let expected = match matches[..] {
            [] => Err(ErrorKind::NoSuchJob),
            [only] => Ok(only),
            _ => Err(ErrorKind::AmbiguousJob),
        };
        let found = job_id::find(&table, id.as_bytes()).map_err(|error| error.kind());
        prop_assert_eq!(found, expected);
    }
}

#[test]
fn handles_grow_whichever_table_gives_them() {
    let mut tables = [Table::default(), Table::default()];
    let turns = [(0, 1), (1, 1), (0, 200), (1, 64), (0, 1)];
    let mut jobs = Vec::new();
    for (table, count) in turns {
        jobs.extend((0..count).map(|_| tables[table].handles.take()));
    }
    assert!(jobs[0] > Job(0) && jobs.is_sorted_by(|one, next| one < next));
}
