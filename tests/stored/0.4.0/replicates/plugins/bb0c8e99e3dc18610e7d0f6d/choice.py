def find_nearest(fractions, target):
    return min(range(len(fractions)), key=lambda i: abs(fractions[i] - target))
