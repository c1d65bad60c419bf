//! Builds a plan's operators in one walk over its steps, and drives them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::operators::join::join_traces;
use hashbrown::HashMap;
use heptox_compiler::plan::{Cell, Plan, RowTest, Step, StepId};
use heptox_grammar::Comparison;
use timely::container::{CapacityContainerBuilder, NoopBuilder};
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::core::input::Handle;
use timely::dataflow::operators::generic::Operator;
use timely::dataflow::operators::{Concatenate, Probe};
use timely::dataflow::{ProbeHandle, Scope, Stream};
use timely::worker::Worker;

use super::Table;
use super::batches::{RowBatcher, Trace};
use super::distinct::distinct;
use super::formulas::evaluate;
use super::rows::{Diff, Rows, RowsBuilder, Time};
use crate::allowance;
use crate::values::{Values, Word};

type Input = Handle<Time, CapacityContainerBuilder<Rows>>;

/// One worker's ends of a running plan.
pub struct Dataflow {
    /// One for each scan.
    inputs: Vec<Input>,
    /// What has reached the outputs, with the output's number.
    arrived: Rc<RefCell<Vec<(usize, Rows)>>>,
    probe: ProbeHandle<Time>,
    time: Time,
}

impl Dataflow {
    pub fn new(worker: &mut Worker, plan: &Plan, values: &Arc<Values>) -> Self {
        let inputs = plan.scans.iter().map(|_| Handle::new()).collect();
        let mut dataflow = Self { inputs, arrived: Rc::default(), probe: ProbeHandle::new(), time: 0 };
        let fixed = worker.dataflow(|scope| {
            let mut renderer =
                Renderer { scope, plan, values, streams: Vec::new(), arrangements: HashMap::new(), fixed: Vec::new() };
            for step in &plan.steps {
                let stream = renderer.render(step, &mut dataflow.inputs);
                renderer.streams.push(stream);
            }
            for (number, output) in plan.outputs.iter().enumerate() {
                let arrived = Rc::clone(&dataflow.arrived);
                let take = move |rows: &mut Rows| arrived.borrow_mut().push((number, std::mem::take(rows)));
                map(renderer.streams[output.step].clone(), "Output", take).probe_with(&dataflow.probe);
            }
            renderer.fixed
        });
        fixed.into_iter().for_each(|(mut input, mut rows)| input.send_batch(&mut rows));
        dataflow
    }

    /// Takes each scan's rows, and changes their multiplicities by `diff`.
    pub fn feed(&mut self, scanned: &mut [Table], diff: Diff) {
        for (input, table) in self.inputs.iter_mut().zip(scanned).filter(|(_, table)| !table.is_empty()) {
            let mut table = std::mem::replace(table, Table::with_capacity(table.width(), table.len().min(1 << 14)));
            table.shrink_to_fit();
            input.send_batch(&mut Rows { changes: vec![(self.time, diff); table.len()], table });
        }
    }

    /// Ends the current batch of changes.
    pub fn advance(&mut self) {
        self.time += 1;
        self.inputs.iter_mut().for_each(|input| input.advance_to(self.time));
    }

    /// Ends the input for good, which lets operators forget what they would need for later changes.
    pub fn close(&mut self) {
        self.inputs.clear();
        self.time = Time::MAX;
    }

    /// Whether the outputs still lack some effect of the batches that have ended.
    pub fn is_behind(&self) -> bool {
        self.probe.less_than(&self.time)
    }

    /// Hands over the rows that have reached the outputs: the output's number, the rows, and their changes.
    pub fn drain(&mut self, mut receive: impl FnMut(usize, Table, &mut dyn Iterator<Item = Diff>)) {
        for (output, Rows { table, changes }) in self.arrived.borrow_mut().drain(..) {
            receive(output, table, &mut changes.into_iter().map(|(_, diff)| diff));
        }
    }
}

type Collection<'scope> = Stream<'scope, Time, Rows>;

/// Changes each container in place. One that is left empty is dropped.
fn map<'scope>(
    input: Collection<'scope>,
    name: &str,
    mut logic: impl FnMut(&mut Rows) + 'static,
) -> Collection<'scope> {
    input.unary::<NoopBuilder<Rows>, _, _, _>(Pipeline, name, |_, _| {
        move |input, output| {
            input.for_each(|capability, rows| {
                logic(rows);
                output.session_with_builder(&capability).give_container(rows);
            });
        }
    })
}

fn each_row<'scope>(
    input: Collection<'scope>,
    name: &str,
    mut logic: impl FnMut(&[Word], (Time, Diff), &mut Rows) + 'static,
) -> Collection<'scope> {
    map(input, name, move |rows| std::mem::take(rows).iter().for_each(|(row, change)| logic(row, change, rows)))
}

struct Renderer<'a, 'scope> {
    scope: Scope<'scope, Time>,
    plan: &'a Plan,
    values: &'a Arc<Values>,
    streams: Vec<Collection<'scope>>,
    arrangements: HashMap<StepId, Arranged<'scope, TraceAgent<Trace>>>,
    /// Rows to send once the dataflow stands. Timely loses count of any that are sent before.
    fixed: Vec<(Input, Rows)>,
}

impl<'scope> Renderer<'_, 'scope> {
    fn render(&mut self, step: &Step, inputs: &mut [Input]) -> Collection<'scope> {
        let stream = |step: &StepId| self.streams[*step].clone();
        match step {
            Step::Scan(scan) => inputs[*scan].to_stream(self.scope),
            Step::Filter { input, tests } => {
                let mut tests = Tests::new(tests, self.values);
                each_row(stream(input), "Filter", move |row, change, out| {
                    if tests.pass(|column| row[column]) {
                        out.push(row.iter().copied(), change);
                    }
                })
            }
            Step::Rows(texts) => {
                let (mut input, mut rows) = (Input::new(), Rows::default());
                for row in texts.iter().filter(|_| self.scope.index() == 0) {
                    rows.push(row.iter().map(|text| self.values.intern(text)), (0, 1));
                }
                let stream = input.to_stream(self.scope);
                self.fixed.push((input, rows));
                stream
            }
            Step::Compute { input, formula } => {
                let (formula, values) = (formula.clone(), Arc::clone(self.values));
                each_row(stream(input), "Compute", move |row, change, out| {
                    if let Some(text) = evaluate(&formula, row, &values) {
                        out.push(row.iter().copied().chain([values.intern(&text)]), change);
                    }
                })
            }
            &Step::Check { input, ref left, comparison, numeric, ref right } => {
                let (sides, values) = ([left.clone(), right.clone()], Arc::clone(self.values));
                each_row(stream(&input), "Check", move |row, change, out| {
                    if let [Some(left), Some(right)] = sides.each_ref().map(|side| evaluate(side, row, &values))
                        && comparison.holds(&left, &right, numeric)
                    {
                        out.push(row.iter().copied(), change);
                    }
                })
            }
            Step::Project { input, columns } => {
                let columns = columns.clone();
                each_row(stream(input), "Project", move |row, change, out| {
                    out.push(columns.iter().map(|&at| row[at]), change)
                })
            }
            Step::Index { input, columns, keys, positions } => {
                distinct(stream(input), columns.clone(), *keys, *positions)
            }
            Step::Join { left, right, tests, output } => self.join([*left, *right], tests, output.clone()),
            Step::Negate(input) => {
                map(stream(input), "Negate", |rows| rows.changes.iter_mut().for_each(|it| it.1 = -it.1))
            }
            Step::Union(inputs) => self.scope.concatenate(inputs.iter().map(stream)),
        }
    }

    fn join(&mut self, sides: [StepId; 2], tests: &[RowTest], output: Vec<Cell>) -> Collection<'scope> {
        let [left, right] = sides.map(|side| {
            let Step::Index { keys, .. } = self.plan.steps[side] else { unreachable!("joins read indexes") };
            let arrange =
                || arrange_core(self.streams[side].clone(), Pipeline, "Arrange", |_, _| RowBatcher::new(keys));
            self.arrangements.entry(side).or_insert_with(arrange).clone()
        });
        let (mut tests, mut joined, mut pairs) = (Tests::new(tests, self.values), Vec::new(), 0u16);
        join_traces::<_, _, _, _, RowsBuilder>(left, right, "Join", move |key, left, right, time, a, b, out| {
            pairs = pairs.wrapping_add(1);
            if pairs == 0 {
                allowance::spend(0);
            }
            joined.clear();
            joined.extend(key.iter().chain(left).chain(right).copied());
            if tests.pass(|column| joined[column]) {
                let word = |cell: &Cell| match *cell {
                    Cell::Column(column) => joined[column],
                    Cell::Null(class) => Word::null(class),
                    Cell::Start => Word::START,
                };
                out.push(output.iter().map(word), (time, a * b));
            }
        })
    }
}

struct Tests {
    tests: Vec<RowTest>,
    values: Arc<Values>,
    scratch: Vec<u8>,
}

impl Tests {
    fn new(tests: &[RowTest], values: &Arc<Values>) -> Self {
        Self { tests: tests.to_vec(), values: Arc::clone(values), scratch: Vec::new() }
    }

    #[inline]
    fn pass(&mut self, cell: impl Fn(usize) -> Word) -> bool {
        self.tests.iter().all(|test| {
            let (left, right) = (cell(test.left), cell(test.right));
            match test.comparison {
                Comparison::Equal => left == right,
                Comparison::NotEqual => left != right,
                order => order.accepts(self.values.compare(left, right, &mut self.scratch)),
            }
        })
    }
}
