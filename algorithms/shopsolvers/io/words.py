"""What people call the columns of their tables, in English, in Chinese and in the textbooks' letters."""

import re
import unicodedata
from functools import cache

from shopsolvers.io.declared import declared_columns

# What any table may have. The problems declare their own columns, whose headers come before these.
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
# A lone letter is as likely a machine's name, so letters count only in the right company.
_LETTERS = {"j": "job", "i": "job", "p": "time", "q": "quantity"}
_MACHINE = re.compile(r"(m|mc|mach|machine|机器|设备|机床) ?\d+")
_NUMBERED = re.compile(r"(.*?) ?(\d{1,9})")


@cache
def _meanings() -> dict[str, str]:
    declared = {role: column.headers for role, column in declared_columns().items()}
    meanings = {}
    for role, headers in (*_WORDS.items(), *declared.items()):
        for header in filter(None, (role, *headers.split(", "))):
            meanings[header.replace(" ", "")] = role
    return meanings


@cache
def letters() -> dict[str, str]:
    """The role that each of the textbooks' letters stands for."""
    declared = {column.letter: role for role, column in declared_columns().items() if column.letter}
    return _LETTERS | declared


def words_of(header: str) -> str:
    """A header without its case, spacing and unit."""
    words = re.sub(r"(?<=.)\s*[(\[].*", "", unicodedata.normalize("NFKC", header).casefold())
    return " ".join(re.sub(r"[_\-{}$]", " ", words).split()).rstrip(".")


def meaning(header: str) -> str:
    """A header's words, under their usual name."""
    words = words_of(header)
    return _meanings().get(words.replace(" ", ""), words)


def is_numbered_machine(header: str) -> bool:
    return bool(_MACHINE.fullmatch(words_of(header)))


def times_role(header: str) -> str:
    """The declared kind of times that a header such as `Stage 2` names, if it names one."""
    for role, column in declared_columns().items():
        if column.times_headers and re.fullmatch(column.times_headers, words_of(header)):
            return role
    return ""


def numbered_part(name: str) -> tuple[str, int] | None:
    """`Op 12` as its stem and its number."""
    found = _NUMBERED.fullmatch(name)
    return (found[1], int(found[2])) if found else None
