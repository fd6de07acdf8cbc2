from collections import Counter

from amr_task_allocator.dispatch.assignment.estimates import Estimates
from amr_task_allocator.dispatch.events import BagSubmitted
from amr_task_allocator.site.bag import Bag
from support.bench import Bench


def test_a_backlog_of_urgent_bags_is_shared_out_evenly_and_walked_once(monkeypatch):
    walked, work_through = [], Estimates.work_through

    def counting(self, robot, tasks, cell):
        walked.append(len(tasks))
        return work_through(self, robot, tasks, cell)

    monkeypatch.setattr(Estimates, "work_through", counting)
    bench = Bench()
    bench.tell(*(BagSubmitted(Bag(str(number), "C1", "P1", priority=1)) for number in range(300)))
    queues = Counter(bench.task(str(number)).robot for number in range(300))
    assert len(queues) > 1 and max(queues.values()) - min(queues.values()) <= 2
    assert sum(walked) <= 300
