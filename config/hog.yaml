# The classic vehicle pipeline: HOG, a linear SVM, sliding windows and a thresholded heat map.
/**/vehicle_tracker:
  ros__parameters:
    detector: hog
    hog_window_sizes: [64]
    hog_rows: [0.5556, 0.9111]  # rows 400 to 656 of 720
    heat_frames: 5
    hog_heat_threshold: 11.0
