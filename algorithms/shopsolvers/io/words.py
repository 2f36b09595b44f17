"""What people call the columns of their tables, in English, in Chinese and in the textbooks' letters."""

import re
import unicodedata

_WORDS = {
    "job": "jobs, job name, job id, job no, job number, job #, job code, job j, order, order id, order no, "
    "order number, product, product id, part, part no, item, 工件, 工件号, 工件编号, 工件名称, 任务, 任务编号, "
    "产品, 订单, 订单号, 作业",
    "operation": "operations, op, operation id, operation name, operation no, operation number, op id, op no, task, "
    "tasks, task id, task name, task no, activity, 工序, 工序号, 工序编号, 工序名称",
    "step": "steps, step no, seq, seq no, sequence, sequence no, position, stage, 顺序, 工序顺序, 加工顺序, 阶段",
    "machine": "machines, machine name, machine id, machine no, machine number, eligible machines, work center, "
    "work centre, workcenter, workstation, station, equipment, processor, 机器, 机器号, 机器编号, 可选机器, "
    "加工机器, 设备, 设备编号, 可选设备, 加工设备, 机床, 机台, 工作中心",
    "time": "times, duration, durations, processing, processing time, processing times, process time, proc time, "
    "ptime, pt, run time, runtime, cycle time, operation time, machining time, length, hours, minutes, pj, pi, pij, "
    "tj, 加工时间, 加工时长, 加工工时, 处理时间, 时间, 时长, 工时",
    "setup": "setups, setup time, setup times, set up, set up time, changeover, changeover time, sj, si, 准备时间, "
    "换模时间, 切换时间, 换型时间, 调整时间, 设置时间",
    "parent": "parent operation, successor, 父工序, 紧后工序",
    "predecessors": "predecessor, pred, preds, prec, precedence, precedences, depends on, dependencies, "
    "prerequisites, immediate predecessors, 紧前工序, 前置工序, 前序工序, 前置任务, 紧前任务",
    "family": "group, job family, product family, 工件组, 产品族",
    "release": "release date, release dates, release time, earliest start, ready, ready time, arrival, "
    "arrival time, rj, ri, 释放时间, 到达时间, 就绪时间",
    "due": "due date, due dates, due time, delivery date, delivery time, dd, dj, di, 交货期, 交期, 交货时间, "
    "交付时间, 工期",
    "deadline": "deadlines, 截止时间, 截止日期",
    "weight": "weights, priority, importance, penalty, tardiness penalty, tardiness weight, wj, wi, 权重, 优先级",
    "tools": "tool, 工具",
    "quantity": "qty, quantities, amount, units, pieces, pcs, count, demand, lot, lot size, batch, batch size, "
    "order quantity, qj, 数量, 件数, 批量, 需求量",
    "number": "no, nr, num, #, id, index, idx, row, row no, sn, serial, unnamed: 0, 序号, 编号",
    "total": "totals, sum, grand total, total time, 合计, 总计, 总和, 总时间",
    "start": "start time, 开始, 开始时间",
    "end": "end time, finish, finish time, completion, completion time, 结束, 结束时间, 完成时间",
    "unsupported": "cost, costs, price, profit, energy, power, speed, transport, transport time, travel time, lag, "
    "waiting time, earliness, tardiness, size, 成本, 能耗, 功率, 运输时间",
    "instance": "instances, instance name, file, file name, problem, 算例, 实例",
    "lower": "lower bound, lb, best lb, 下界",
    "upper": "upper bound, ub, best ub, best known, best known solution, best known value, bks, best, 上界",
    "optimum": "optimal, opt, optimal value, optimal makespan, 最优解, 最优值",
    "note": "notes, comment, comments, description, remark, remarks, customer, 备注, 说明, 客户",
}
_MEANING = {word.replace(" ", ""): key for key, words in _WORDS.items() for word in (key, *words.split(", "))}
# A lone letter is as likely a machine's name, so these count only in the right company.
LETTERS = {
    "j": "job",
    "i": "job",
    "p": "time",
    "r": "release",
    "d": "due",
    "w": "weight",
    "s": "setup",
    "q": "quantity",
}
_MACHINE = re.compile(r"(m|mc|mach|machine|机器|设备|机床) ?\d+")
_STAGE = re.compile(r"(stage|step|phase|process|operation|op|o|工序|阶段) ?\d+( time)?|第.{1,3}(道工序|阶段)")
_NUMBERED = re.compile(r"(.*?) ?(\d{1,9})")


def words_of(header: str) -> str:
    """A header without its case, spacing and unit."""
    words = re.sub(r"(?<=.)\s*[(\[].*", "", unicodedata.normalize("NFKC", header).casefold())
    return " ".join(re.sub(r"[_\-{}$]", " ", words).split()).rstrip(".")


def meaning(header: str) -> str:
    """A header's words, under their usual name."""
    words = words_of(header)
    return _MEANING.get(words.replace(" ", ""), words)


def is_numbered_machine(header: str) -> bool:
    return bool(_MACHINE.fullmatch(words_of(header)))


def is_stage(header: str) -> bool:
    return bool(_STAGE.fullmatch(words_of(header)))


def numbered_part(name: str) -> tuple[str, int] | None:
    """`Op 12` as its stem and its number."""
    found = _NUMBERED.fullmatch(name)
    return (found[1], int(found[2])) if found else None
