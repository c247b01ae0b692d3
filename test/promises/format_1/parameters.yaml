/**/sign_classifier:
  ros__parameters:
    autostart: true
    image_transport: raw
    qos_reliability: auto
    stale_after_s: 2.0
    device: auto
    backend: auto
    threads: 1
    pixel_budget: 0
    region: [0.0, 0.0, 1.0, 1.0]
    mask: ''
    max_gap_s: 2.0
    max_lost_s: 1.0
    detector_model: sign_detector
    classifier_model: sign_classifier
    min_score: 0.6
    confirm_frames: 3
    speed_limit_score: 0.85
    max_signs: 12
/**/vehicle_tracker:
  ros__parameters:
    autostart: true
    image_transport: raw
    qos_reliability: auto
    stale_after_s: 2.0
    device: auto
    backend: auto
    threads: 1
    pixel_budget: 0
    region: [0.0, 0.0, 1.0, 1.0]
    mask: ''
    max_gap_s: 2.0
    max_lost_s: 1.0
    detector: network
    model: vehicle_detector
    class_map: 2=car,5=bus,7=truck
    min_score: 0.5
    weak_score: 0.2
    heat_frames: 5
    heat_threshold: 1.5
    hog_heat_threshold: 11.0
    hog_window_sizes: [64]
    hog_rows: [0.5556, 0.9111]
    marker_frame: ''
    rectified: false
