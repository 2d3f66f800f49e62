"""Short clips of every kind of footage, drawn at random, with exact labels. Start at `clips`.

Pictures are (planes, height, width) float32 in 8-bit levels: luma, then Cb and Cr around 0.
"""
