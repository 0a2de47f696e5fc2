name: hbe-sim
display_name: hbe-sim
categories: [Image Processing, Simulation, Visualization]
contributions:
  commands:
    - id: hbe-sim.sensor
      title: Sensor panel
      python_name: napari_hbe.panels:SensorPanel
    - id: hbe-sim.reconstruct
      title: Reconstruct panel
      python_name: napari_hbe.panels:ReconstructPanel
    - id: hbe-sim.compare
      title: Compare panel
      python_name: napari_hbe.panels:ComparePanel
    - id: hbe-sim.search
      title: Search panel
      python_name: napari_hbe.panels:SearchPanel
    - id: hbe-sim.read
      title: Open an HDR scene, a capture or a workspace
      python_name: napari_hbe.readers:get_reader
    - id: hbe-sim.write_image
      title: Save linear values
      python_name: napari_hbe.writers:write_image
    - id: hbe-sim.write_capture
      title: Save the capture
      python_name: napari_hbe.writers:write_capture
    - id: hbe-sim.write_workspace
      title: Save the workspace
      python_name: napari_hbe.writers:write_workspace
    - id: hbe-sim.studio
      title: Studio
      python_name: napari_hbe.samples:studio
    - id: hbe-sim.interior
      title: Interior
      python_name: napari_hbe.samples:interior
    - id: hbe-sim.arena
      title: Arena
      python_name: napari_hbe.samples:arena
    - id: hbe-sim.night_road
      title: Night road
      python_name: napari_hbe.samples:night_road
    - id: hbe-sim.step_wedge
      title: Step wedge
      python_name: napari_hbe.samples:step_wedge
    - id: hbe-sim.zone_plate
      title: Zone plate
      python_name: napari_hbe.samples:zone_plate
    - id: hbe-sim.slanted_edge
      title: Slanted edge
      python_name: napari_hbe.samples:slanted_edge
    - id: hbe-sim.dead_leaves
      title: Dead leaves
      python_name: napari_hbe.samples:dead_leaves
    - id: hbe-sim.color_checker
      title: ColorChecker
      python_name: napari_hbe.samples:color_checker
  widgets:
    - command: hbe-sim.sensor
      display_name: Sensor
    - command: hbe-sim.reconstruct
      display_name: Reconstruct
    - command: hbe-sim.compare
      display_name: Compare
    - command: hbe-sim.search
      display_name: Search
  readers:
    - command: hbe-sim.read
      accepts_directories: false
      filename_patterns: [
        "*.sve", "*.exr", "*.hdr", "*.pfm", "*.3fr", "*.arw", "*.cr2", "*.cr3", "*.crw", "*.dcr",
        "*.dng", "*.erf", "*.fff", "*.iiq", "*.kdc", "*.mef", "*.mos", "*.mrw", "*.nef", "*.nrw",
        "*.orf", "*.pef", "*.raf", "*.raw", "*.rw2", "*.rwl", "*.sr2", "*.srf", "*.srw", "*.x3f",
        "*.fits", "*.fit", "*.fts", "*.fz", "*.bin", "*.dat", "*.raw8", "*.raw10", "*.raw12",
        "*.raw14", "*.raw16", "*.pgm", "*.pnm", "*.fits.gz", "*.fit.gz", "*.fts.gz", "*.ser",
        "*.npz", "*.hbe",
      ]
  writers:
    - command: hbe-sim.write_image
      display_name: linear values
      layer_types: [image]
      filename_extensions: [.exr, .tif, .tiff]
    - command: hbe-sim.write_image
      display_name: linear values
      layer_types: [labels]
      filename_extensions: [.exr, .tif, .tiff]
    - command: hbe-sim.write_capture
      display_name: capture
      layer_types: [image]
      filename_extensions: [.sve]
    - command: hbe-sim.write_capture
      display_name: capture
      layer_types: [labels]
      filename_extensions: [.sve]
    # napari offers first the writer that takes the fewest kinds of layer, so the usual kinds have
    # an entry of their own.
    - command: hbe-sim.write_workspace
      display_name: workspace
      layer_types: [image+, labels*, shapes*, vectors*]
      filename_extensions: [.hbe]
    - command: hbe-sim.write_workspace
      display_name: workspace, with other layers
      layer_types: [image*, labels*, shapes*, vectors*, points*, surface*, tracks*]
      filename_extensions: [.hbe]
  sample_data:
    - command: hbe-sim.studio
      key: studio
      display_name: Studio
    - command: hbe-sim.interior
      key: interior
      display_name: Interior
    - command: hbe-sim.arena
      key: arena
      display_name: Arena
    - command: hbe-sim.night_road
      key: night-road
      display_name: Night road
    - command: hbe-sim.step_wedge
      key: step-wedge
      display_name: Step wedge
    - command: hbe-sim.zone_plate
      key: zone-plate
      display_name: Zone plate
    - command: hbe-sim.slanted_edge
      key: slanted-edge
      display_name: Slanted edge
    - command: hbe-sim.dead_leaves
      key: dead-leaves
      display_name: Dead leaves
    - command: hbe-sim.color_checker
      key: color-checker
      display_name: ColorChecker
