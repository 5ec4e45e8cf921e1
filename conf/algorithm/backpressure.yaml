_target_: backpressure
