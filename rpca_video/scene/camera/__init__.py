"""Where the camera points in each frame, and where it cuts. Start at `following`.

`tracking` registers each frame, and `trajectory` decides what one canvas can
hold. `proof` checks that the motion is real, `mosaic` lays the canvas out, and `placing` puts
any frame on it.
"""
