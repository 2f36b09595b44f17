"""Members are pairs of a cost and genes, the best first."""


def tournament(members, draw):
    return members[draw.integers(len(members), size=2).min()][1]


def replace_worst(members, newcomer, size):
    members.append(newcomer)
    members.sort(key=lambda member: member[0])
    del members[size:]
