"""The columns and the metrics that several problems have, with what people call them."""

from shopsolvers.io.declared import Column

RELEASE = Column(
    "release",
    "release date, release dates, release time, earliest start, ready, ready time, arrival, arrival time, rj, ri, "
    "释放时间, 到达时间, 就绪时间",
    letter="r",
    describes_job=True,
    catches_typos=True,
)
DUE = Column(
    "due",
    "due date, due dates, due time, delivery date, delivery time, dd, dj, di, 交货期, 交期, 交货时间, 交付时间, 工期",
    letter="d",
    describes_job=True,
    catches_typos=True,
)
WEIGHT = Column(
    "weight",
    "weights, priority, importance, penalty, tardiness penalty, tardiness weight, wj, wi, 权重, 优先级",
    letter="w",
    describes_job=True,
    catches_typos=True,
)

COMPLETION_METRIC_NAMES = {
    "makespan": "cmax, c max, 最大完工时间",
    "total_tardiness": "tardiness",
    "weighted_tardiness": "total weighted tardiness, twt",
    "max_tardiness": "maximum tardiness, tmax",
    "total_flow_time": "flow time, flowtime, total flowtime, tft",
    "weighted_flow_time": "total weighted flow time",
    "tardy_jobs": "number of tardy jobs",
    "total_earliness": "earliness",
}
